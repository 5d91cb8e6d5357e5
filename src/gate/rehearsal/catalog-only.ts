// Which statements touch no row, and so may be tried on the real database. Any other kind may.
import { type Node, parseSync, type RangeVar } from "libpg-query";
import {
  type CatalogObject,
  type Objects,
  partsOf,
  qualifiedName,
} from "../../catalog/objects/model.ts";
import { namesOf, type NodeOf, nodesOf } from "../../sql/parser.ts";
import { dependenciesOf } from "../impact/dependencies.ts";
import type { LiveVersion } from "./versions.ts";

/** The tables in which migration tools keep their history and their locks. */
export const BOOKKEEPING =
  /(^|[\s._"]|pg)(migrations(_lock|_history)?|schema_(version|history)|(alembic|goose_db)_version|ar_internal_metadata|sequelizemeta|databasechangelog(lock)?)(?![\w.])|\b(sqitch|graphile_migrate)\./i;

/** A table that a version reaches is the project's own, whatever it is called. */
export function isBookkeeping(
  table: CatalogObject,
  objects: Objects,
  versions: LiveVersion[],
): boolean {
  return (
    BOOKKEEPING.test(qualifiedName(table)) &&
    !versions.some(({ settings }) => dependenciesOf(objects, settings).all.has(table))
  );
}

const KINDS = new Set(
  `AlterDatabaseSet AlterDefaultPrivileges AlterEnum AlterFunction AlterObjectSchema AlterOwner
   AlterPolicy AlterRole AlterRoleSet AlterSeq Comment CompositeType ConstraintsSet CreateCast
   CreateDomain CreateEnum CreateFunction CreatePolicy CreateRange CreateRole CreateSchema CreateSeq
   CreateStats CreateTrig Deallocate Define Discard Drop DropRole Grant GrantRole Listen Lock Notify
   Rename Rule Transaction VariableSet VariableShow View`
    .split(/\s+/)
    .map((kind) => `${kind}Stmt`),
);

const ALTERATIONS =
  /^AT_(ColumnDefault|Drop(Column|Constraint|NotNull|Identity|Expression)|(Add|Set)Identity|ChangeOwner|(En|Dis)able\w+|(No)?ForceRowSecurity|(Set|Reset)(Rel)?Options|SetStatistics|ReplicaIdentity)$/;

/** A default that calls only these is stored once, and not in each row. */
const STABLE = /^(now|transaction_timestamp|current_setting)$/;

/** Follows the statements of one change, in order. */
export class CatalogOnly {
  readonly #objects: Objects;
  /** The tables that the change has created, which are empty. */
  readonly #empty = new Set<string | undefined>();
  readonly #defined = new Set<string | undefined>();

  readonly #versions: LiveVersion[];

  constructor(objects: Objects, versions: LiveVersion[]) {
    this.#versions = versions;
    this.#objects = objects;
  }

  readonly admits = (sql: string): boolean =>
    (parseSync(sql).stmts ?? []).every(({ stmt }) => stmt && this.#admits(stmt));

  #admits(node: Node): boolean {
    if ("CreateFunctionStmt" in node)
      this.#defined.add(namesOf(node.CreateFunctionStmt.funcname).at(-1));
    if ("CreateStmt" in node) {
      const { relation, partbound } = node.CreateStmt;
      if (!this.#objects.byName.has(relation?.relname ?? "")) this.#empty.add(relation?.relname);
      // A new partition has the default one scanned.
      return !partbound;
    }
    if ("IndexStmt" in node) return this.#isFree(node.IndexStmt.relation);
    if ("AlterTableStmt" in node) {
      const { relation, cmds } = node.AlterTableStmt;
      return (
        this.#isFree(relation) ||
        nodesOf("AlterTableCmd", cmds).every((each) => this.#isQuick(each))
      );
    }
    const [[kind, statement]] = Object.entries(node) as [
      [string, { relation?: RangeVar; intoClause?: unknown }],
    ];
    if (!/^(Select|Insert|Update|Delete)Stmt$/.test(kind)) return KINDS.has(kind);
    // What a tool asks of the catalog, and notes in its history.
    const writes = (["InsertStmt", "UpdateStmt", "DeleteStmt", "MergeStmt"] as const).flatMap(
      (each) => nodesOf(each, node),
    );
    const subqueries = nodesOf("CommonTableExpr", node).map(({ ctename }) => ctename);
    const tables = nodesOf("RangeVar", node).filter(
      ({ schemaname, relname }) => schemaname ?? !subqueries.includes(relname),
    );
    return (
      !statement.intoClause &&
      writes.every(({ relation }) => this.#isBookkeeping(relation)) &&
      tables.every((table) => isSystem(table) || this.#isBookkeeping(table)) &&
      callsIn(node).every(
        (name) => this.#isBuiltIn(name) && !/^(nextval|setval|lo_|pg_sleep)/.test(name),
      )
    );
  }

  #isFree(table: RangeVar | undefined): boolean {
    return this.#empty.has(table?.relname) || this.#isBookkeeping(table);
  }

  #isBookkeeping({ schemaname = "", relname = "" }: RangeVar = {}): boolean {
    const tables = (this.#objects.byName.get(relname) ?? []).filter(
      ({ kind, schema }) => kind === "table" && [schema, ""].includes(schemaname),
    );
    return tables.length === 0
      ? BOOKKEEPING.test(`${schemaname}.${relname}`)
      : tables.every((table) => isBookkeeping(table, this.#objects, this.#versions));
  }

  #isQuick({ subtype = "AT_AddColumn", def }: NodeOf<"AlterTableCmd">): boolean {
    const constraints = nodesOf("Constraint", def);
    if (subtype === "AT_AddConstraint") return constraints.every((each) => each.skip_validation);
    if (subtype !== "AT_AddColumn") return ALTERATIONS.test(subtype);
    const type = namesOf(nodesOf("ColumnDef", def)[0]?.typeName?.names).at(-1) ?? "";
    // A domain's constraints are tested on every row.
    const isDomain = (this.#objects.byName.get(type) ?? []).some(
      (each) => partsOf(this.#objects, each, "constraint").length > 0 && each.kind === "type",
    );
    const kinds = constraints.map(({ contype }) => contype ?? "");
    const allowed = kinds.includes("CONSTR_DEFAULT")
      ? /_(DEFAULT|NULL|NOTNULL)$/
      : /_(NULL|FOREIGN|ATTR_\w+)$/;
    return (
      !type.includes("serial") &&
      !isDomain &&
      kinds.every((kind) => allowed.test(kind)) &&
      callsIn(def).every((name) => STABLE.test(name))
    );
  }

  #isBuiltIn(name: string): boolean {
    const known = this.#objects.byName.get(name) ?? [];
    return (
      !this.#defined.has(name) &&
      !known.some(({ kind, schema }) => kind === "function" && schema !== "pg_catalog")
    );
  }
}

function callsIn(tree: unknown): string[] {
  return nodesOf("FuncCall", tree).map(({ funcname }) => namesOf(funcname).at(-1) ?? "");
}

function isSystem({ schemaname, relname = "" }: RangeVar): boolean {
  return /^(pg_|information_schema$)/.test(schemaname ?? relname);
}
