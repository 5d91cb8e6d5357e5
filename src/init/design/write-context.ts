// A write runs the application's defaults, checks and triggers, here as api_owner.
import { withCallees } from "../../catalog/bodies.ts";
import { pick, type Routine } from "../../catalog/model.ts";
import { granteesFor, holds } from "../../catalog/privileges.ts";
import type { Source } from "../source.ts";
import { INTERNAL_ROLES, type Remark, type Table, type Writes } from "./model.ts";

const CALLERS = ["api_partner", ...INTERNAL_ROLES];

/** What the table's mutations need, so that a write that works for the application works for them. */
export function writeContext(
  { catalog, searchPath, runOnWrite }: Source,
  table: Table,
): Pick<Writes, "searchPath" | "routines"> & { remarks: Remark[] } {
  const isInvoker = ({ definer }: Routine): boolean => !definer;
  const direct = pick(catalog.routines, runOnWrite.get(table.oid) ?? []);
  const routines = [...new Set([...direct, ...withCallees(catalog, direct.filter(isInvoker))])];

  const path = searchPath.includes(table.schema) ? searchPath : [table.schema, ...searchPath];
  // Whoever can create in a schema on a definer's path can have it run their function.
  const callers = granteesFor(catalog, CALLERS);
  const open = pick(catalog.schemas, path).filter((schema) => holds(callers, "CREATE", schema));
  const remarks = (routines.length > 0 ? open : []).map(({ id }): Remark => {
    const reason = `anyone may create in schema ${id}, so its mutations leave that off their search_path, and a function that relies on it will fail. To mend it, revoke create on schema ${id} from public, and run init again`;
    return { kind: "note", object: table.name, reason };
  });
  const closed = path.filter((name) => !open.some((schema) => schema.name === name));
  return { searchPath: closed, routines, remarks };
}
