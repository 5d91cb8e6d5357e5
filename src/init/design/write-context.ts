// A write runs the application's defaults, checks and triggers, here as api_owner.
import { calledBy, usesOf } from "../../catalog/bodies.ts";
import { pick, type Routine } from "../../catalog/model.ts";
import { granteesFor, holds } from "../../catalog/privileges.ts";
import type { Source } from "../source.ts";
import { type Design, INTERNAL_ROLES, type Remark, type Table, type Writes } from "./model.ts";
import type { Owners } from "./ownership.ts";

const CALLERS = ["api_partner", ...INTERNAL_ROLES];
const SEQUENCE_CALL = /\b(?:next|curr)val\s*\(\s*'([^']+)'/gi;

/** What the table's mutations need, so that a write that works for the application works for them. */
export function writeContext(
  source: Source,
  table: Table,
): Pick<Writes, "searchPath" | "routines" | "uses"> & { remarks: Remark[] } {
  const { catalog, searchPath } = source;
  const { routines, uses } = followWrite(source, table);
  const path = searchPath.includes(table.schema) ? searchPath : [table.schema, ...searchPath];
  // Whoever can create in a schema on a definer's path can have it run their function.
  const callers = granteesFor(catalog, CALLERS);
  const open = pick(catalog.schemas, path).filter((schema) => holds(callers, "CREATE", schema));
  const remarks = (routines.length > 0 ? open : []).map(({ id }): Remark => {
    const reason = `anyone may create in schema ${id}, so its mutations leave that off their search_path, and a function that relies on it will fail. To mend it, revoke create on schema ${id} from public, and run init again`;
    return { kind: "note", object: table.name, reason };
  });
  const closed = path.filter((name) => !open.some((schema) => schema.name === name));
  return { searchPath: closed, routines, uses, remarks };
}

/** What a write runs, and what that reads and writes in turn. A definer needs nothing of its caller. */
function followWrite(
  { catalog, runOnWrite }: Source,
  start: Table,
): Pick<Writes, "routines" | "uses"> {
  const isInvoker = ({ definer }: Routine): boolean => !definer;
  const sequences = [...catalog.relations.values()].filter(({ kind }) => kind === "sequence");
  const countersIn = (sql: string | null): Writes["uses"] =>
    [...(sql ?? "").matchAll(SEQUENCE_CALL)].flatMap(([, name = ""]) =>
      sequences
        .filter(({ id }) =>
          [name, name.toLowerCase()].some((each) => `.${id}`.endsWith(`.${each}`)),
        )
        .map((relation) => ({ relation, privilege: "usage" })),
    );

  const routines = new Set<Routine>();
  const uses: Writes["uses"] = [];
  const written = new Set([start]);
  for (const table of written) {
    if (table !== start)
      uses.push(...table.columns.flatMap((column) => countersIn(column.default)));
    for (const routine of pick(catalog.routines, runOnWrite.get(table.oid) ?? []))
      routines.add(routine);
    for (const routine of routines) {
      if (!isInvoker(routine)) continue;
      for (const callee of calledBy(catalog, routine)) routines.add(callee);
      uses.push(...countersIn(routine.body));
      for (const { relation, command } of usesOf(catalog, routine)) {
        uses.push({ relation, privilege: command });
        // A WHERE needs it.
        if (command !== "insert") uses.push({ relation, privilege: "select" });
        if (command !== "select") written.add(relation);
      }
    }
  }
  return { routines: [...routines], uses };
}

/** Takes out of `writes` the uses that api_owner must not be granted, and names them. */
export function withholdGrants(
  table: Table,
  writes: Writes,
  access: Design["access"],
  owners: Owners,
): Remark[] {
  const withheld = writes.uses.filter(({ relation }) => !mayGrant(relation, access, owners));
  writes.uses = writes.uses.filter((use) => !withheld.includes(use));
  return [...new Set(withheld.map(({ relation }) => relation.id))].map((id) => ({
    kind: "note",
    object: table.name,
    reason: `a write to it also uses ${id}, where no policy holds api_owner to the caller's rows. Its mutations may fail until you give that table one, or make the function that uses it a definer`,
  }));
}

function mayGrant(relation: Table, access: Design["access"], { known }: Owners): boolean {
  if (relation.kind === "sequence") return true;
  if (relation.kind !== "table" || !relation.isOwned) return false;
  const isPartners = (known.get(relation)?.by ?? "everyone") !== "everyone";
  return !isPartners || access.get(relation)?.hasPolicy === true;
}
