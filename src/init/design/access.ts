import type { Type } from "../../catalog/model.ts";
import { granteesFor } from "../../catalog/privileges.ts";
import { baseTypeOf } from "../../catalog/types.ts";
import type { Source } from "../source.ts";
import { edgesFrom } from "./edges.ts";
import type { Access, Choices, Ownership, Table } from "./model.ts";
import { lookupsOf, type Owners } from "./ownership.ts";

const ALL_DATA = ["pg_read_all_data", "pg_write_all_data"];

const LEAKPROOF =
  /^(?:bool|int[248]|float[48]|money|uuid|text|varchar|bpchar|bytea|inet|date|interval|time(?:stamp)?(?:tz)?)$/;

/** Under a policy or behind a barrier, only leakproof comparisons are made through an index. */
export function isLeakproof({ schema, name }: Type): boolean {
  return schema === "pg_catalog" && LEAKPROOF.test(name);
}

/**
 * Decides what picks a partner's rows in each table that api_owner reads. A policy is the better
 * way: it binds every view and function, and lets a page stop early. But it must cost the
 * application nothing, unless the user has asked for it.
 */
export function planAccess(
  source: Source,
  served: Table[],
  choices: Choices,
  { known }: Owners,
  readBefore: Set<Table>,
): Map<Table, Access> {
  const writable = served.filter(({ name }) => choices.writable?.includes(name));
  // A write may refer only to rows that policies show.
  const bound = [
    ...writable,
    ...writable.flatMap((table) => edgesFrom(source, table)).map(({ other }) => other),
  ];
  const read = new Set([...served, ...bound]);
  for (const table of [...read]) {
    const ownership = known.get(table);
    for (const lookup of ownership ? lookupsOf(ownership) : []) read.add(lookup);
  }

  const accessTo = (table: Table, ownership: Ownership): Access => {
    const isInPlace = readBefore.has(table);
    if (table.rls || ownership.by === "everyone")
      return { ownership, hasPolicy: table.rls, isInPlace };
    if (isInPlace && !bound.includes(table)) {
      return { ownership, hasPolicy: false, isInPlace, obstacle: "the project has given it none" };
    }
    const obstacle =
      choices.rowSecurity || bound.includes(table) ? undefined : findObstacle(source, table);
    return { ownership, hasPolicy: obstacle === undefined, obstacle };
  };
  return new Map(
    [...known]
      .filter(([table]) => read.has(table))
      .map(([table, ownership]) => [table, accessTo(table, ownership)]),
  );
}

function findObstacle(source: Source, table: Table): string | undefined {
  const cost = costToOthers(source, table);
  if (cost !== undefined) return `a policy would ${cost}`;
  const referenced = source.tables
    .flatMap(({ foreignKeys }) => foreignKeys)
    .flatMap(({ target, references }) => (target === table.oid ? references : []));
  const slow = table.columns
    .filter(({ name }) => referenced.includes(name))
    .map(({ type }) => baseTypeOf(source.catalog, type))
    .find((type) => !isLeakproof(type));
  return slow && `a policy would keep joins from using an index on a key of type ${slow.id}`;
}

/** What switching on row-level security would do to the application, whatever policies are added. */
export function costToOthers({ catalog }: Source, table: Table): string | undefined {
  const dormant = table.policies.find(({ isPermissive }) => !isPermissive);
  if (dormant) return `switch on the restrictive policy ${dormant.name}`;
  if (table.forcesRls) return "stop COPY FROM and pg_dump for its owner, as it is set to FORCE";
  const grantees = table.grants
    .filter(({ privilege }) => privilege === "SELECT" || privilege === "INSERT")
    .map(({ grantee }) => grantee)
    .filter((grantee) => grantee !== table.owner);
  const others = [...catalog.roles.values()].filter((role) => {
    if (!role.canLogIn || role.superuser || role.bypassesRls) return false;
    const groups = granteesFor(catalog, [role.name]);
    return !groups.has(table.owner) && [...grantees, ...ALL_DATA].some((name) => groups.has(name));
  });
  if (others.length === 0) return undefined;
  return `stop COPY FROM and pg_dump for ${others.map(({ id }) => id).join(", ")}`;
}
