import { callsOf, effects, type Use, usesOf } from "../../catalog/bodies.ts";
import { areNotNull } from "../../catalog/keys.ts";
import { type Catalog, isView, pick, type Relation, type Routine } from "../../catalog/model.ts";
import type { Command } from "../../sql/code.ts";
import type { AuditScope } from "../types.ts";
import { findBypass } from "./bypass.ts";
import { columnsComparedIn, comparesWithCaller, readsClaims } from "./claims.ts";
import { admitsAllRows } from "./policies.ts";
import { partners, relationsOf, withSources } from "./served.ts";

/** What the database shows of whose rows are whose. */
interface Tenancy {
  /** The views and tables that pick the caller's rows, by a WHERE or by a policy. */
  filtered: Set<Relation>;
  /** The tables that hold partners' rows. Those that all partners see whole are not among them. */
  tables: Set<Relation>;
}

interface UnfilteredUse extends Use {
  /** The routine whose body has it. */
  routine: Routine;
  role: string;
}

const tenancies = new WeakMap<Catalog, Tenancy>();

function tenancyOf(catalog: Catalog, scope: AuditScope): Tenancy {
  const known = tenancies.get(catalog);
  if (known) return known;
  const relations = [...catalog.relations.values()];
  const served = withSources(catalog, relationsOf(catalog, partners(scope)));
  const filtered = new Set([
    ...served.filter(({ tree }) => comparesWithCaller(catalog, tree)),
    ...relations.filter((table) => picksOwnRows(catalog, table, "select")),
  ]);
  const asksAnotherTable = ({ rls, policies }: Relation): boolean =>
    rls &&
    policies.some(({ tree }) => [...filtered].some(({ oid }) => tree?.includes(`:relid ${oid} `)));
  growTo(filtered, relations, asksAnotherTable);

  // What a version shows without passing any filter is shared.
  const shared = new Set(
    relationsOf(catalog, partners(scope)).filter((each) => !filtered.has(each)),
  );
  for (const view of shared) {
    const sources = pick(catalog.relations, view.reads);
    if (sources.some((source) => filtered.has(source))) filtered.add(view);
    else for (const source of sources) shared.add(source);
  }
  const tables = new Set(
    withSources(catalog, [...filtered]).filter((each) => !isView(each) && !shared.has(each)),
  );
  growTo(
    tables,
    relations,
    (table) =>
      !shared.has(table) &&
      pick(catalog.relations, [
        table.partitionOf ?? "",
        ...table.foreignKeys.map(({ target }) => target),
      ]).some((parent) => tables.has(parent)),
  );
  tenancies.set(catalog, { filtered, tables });
  return { filtered, tables };
}

/**
 * The tables of partners' rows, whatever a view shows of them. A `keyed` one has a column that a
 * version compares with the caller. A `referring` one has a column of such a name, or belongs to
 * another by a foreign key.
 */
export function partnersTables(
  catalog: Catalog,
  scope: AuditScope,
): Record<"keyed" | "referring", Set<Relation>> {
  const served = withSources(catalog, relationsOf(catalog, partners(scope)));
  const staff = scope.internal.roles;
  const keys = served.flatMap((relation) =>
    [
      relation,
      ...relation.policies.filter(({ roles }) => !roles.every((role) => staff.includes(role))),
    ].flatMap(({ tree }) => columnsComparedIn(catalog, tree, relation)),
  );
  const keyed = new Set(keys.map(({ relation }) => relation));
  const names = keys
    .filter(
      ({ relation, column }) =>
        !relation.indexes.some(
          ({ isUnique, columns }) => isUnique && columns.join() === column.name,
        ),
    )
    .map(({ column }) => column.name);
  const referring = new Set(keyed);
  growTo(referring, [...catalog.relations.values()], (table) => {
    const parents = table.foreignKeys
      .filter(({ columns }) => areNotNull(table, columns))
      .map(({ target }) => target);
    return (
      table.columns.some(({ name }) => names.includes(name)) ||
      pick(catalog.relations, [table.partitionOf ?? "", ...parents]).some((parent) =>
        referring.has(parent),
      )
    );
  });
  return { keyed, referring };
}

function picksOwnRows(catalog: Catalog, { rls, policies }: Relation, command: Command): boolean {
  const applying = policies.filter((policy) => [command, "all"].includes(policy.command));
  return rls && applying.some(({ tree }) => comparesWithCaller(catalog, tree));
}

function growTo<T>(found: Set<T>, candidates: T[], belongs: (candidate: T) => boolean): void {
  for (let size = -1; size < found.size;) {
    size = found.size;
    for (const candidate of candidates)
      if (!found.has(candidate) && belongs(candidate)) found.add(candidate);
  }
}

/**
 * Where a call of the routine reaches partners' rows as a definer, with no policy in force, before
 * it has asked who is calling. Asking is a claim, or a view or table that picks the caller's rows,
 * in that statement or an earlier one. Whether the answer is then used well cannot be seen here.
 */
export function unfilteredUses(
  catalog: Catalog,
  scope: AuditScope,
  start: Routine,
): UnfilteredUse[] {
  const { filtered, tables } = tenancyOf(catalog, scope);
  const served = new Set(withSources(catalog, relationsOf(catalog, partners(scope))));
  const visited = new Set<string>();

  function visit(routine: Routine, callerRole: string | undefined): UnfilteredUse[] {
    const role = routine.definer ? routine.owner : callerRole;
    const visitId = `${routine.oid} ${role ?? ""}`;
    if (visited.has(visitId)) return [];
    visited.add(visitId);

    const isUnbound = ({ relation, command }: Use): boolean =>
      role !== undefined &&
      !isView(relation) &&
      (admitsAllRows(catalog, role, relation, command) ||
        findBypass(catalog, role, [relation]) !== undefined);
    const [uses, calls] = [usesOf(catalog, routine), callsOf(catalog, routine)];
    const asksAt = Math.min(
      ...[
        ...effects(routine).calls.filter(({ name }) => name === "current_setting"),
        ...calls.filter((call) => asksWhoCalls(call.routine)),
        ...uses.filter((use) => filtered.has(use.relation) && !isUnbound(use)),
      ].map(({ position }) => position),
    );
    const own = uses
      .filter((use) => use.statementEnd < asksAt && isUnbound(use))
      .filter(
        ({ relation, command }) => tables.has(relation) || picksOwnRows(catalog, relation, command),
      )
      // A new row that no partner can see, such as a line of a log, is nobody's.
      .filter(({ command, relation }) => command !== "insert" || served.has(relation));
    const unguarded = calls.filter(
      (call) => call.statementEnd < asksAt || call.position === asksAt,
    );
    return [
      ...(role === undefined ? [] : own.map((use) => ({ ...use, routine, role }))),
      ...unguarded.flatMap((call) => visit(call.routine, role)),
    ];
  }

  /** A helper may ask by reading one of the caller's views. */
  function asksWhoCalls(routine: Routine): boolean {
    const picksRows = ({ relation }: Use): boolean => isView(relation) && filtered.has(relation);
    return readsClaims(catalog, routine) || usesOf(catalog, routine).some(picksRows);
  }

  return visit(start, undefined);
}
