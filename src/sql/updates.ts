// Which columns some SQL may set in rows that exist. Only the kinds of statement that are listed
// here are understood; of any other, nothing is claimed.
import type { CreateFunctionStmt, DefElem, Node, RangeVar } from "libpg-query";
import { isParsedBody } from "./code.ts";
import { namesOf, nodesOf, parseStatements } from "./parser.ts";
import { type Block, parseBody, queriesIn, variablesIn } from "./plpgsql.ts";
import { textOf, type Token, wordAt } from "./tokens.ts";

/** They run nothing, and leave nothing behind that a later statement could run. */
const INERT =
  /^(Comment|Grant|GrantRole|AlterDefaultPrivileges|Drop|AlterFunction|AlterOwner|(Create|Alter)(Enum|Seq|Role)|CompositeType|CreateStats|VariableSet|Transaction|Notify|Lock)Stmt$/;
/** They set no column but those that `read` finds in them, and run only what they name. */
const UNDERSTOOD =
  /^(Select|Insert|Update|Delete|Merge|Copy|Call|Create|CreateTableAs|CreateDomain|CreateTrig|(Create|Alter)Policy|View|Index|Reindex|Cluster|Vacuum|ConstraintsSet|AlterTable|Rename)Stmt$/;
const KEEPS_VALUES =
  /^AT_(Add|Drop|Set(?!Expression)|Reset|Enable|Disable|(No)?Force|ColumnDefault|Validate|AlterConstraint|ChangeOwner|ReplicaIdentity|ClusterOn|Attach|Detach)/;
const SETS_COLUMN = /^AT_(AlterColumnType|SetExpression)$/;
/** Under another name, a table, view or function could pass for one that does less. */
const HARMLESS_RENAME = /^OBJECT_(COLUMN|INDEX|SEQUENCE|TABCONSTRAINT|POLICY|TRIGGER)$/;

/** Gathers what the SQL and the bodies that it is given may do. */
export class Updates {
  /** Whether all of it was understood. If not, the rest says too little. */
  isKnown = true;
  readonly #columns = new Set<string>();
  readonly #renames: string[][] = [];
  /** The relations that UPDATE, ON CONFLICT and MERGE set columns of. */
  readonly updated: { relation: RangeVar; columns: string[] }[] = [];
  /** The text of each statement that may run something. */
  readonly statements: string[] = [];
  /** What it creates, and may drop again where no catalog shows it. */
  readonly functions: { name: string; definition: CreateFunctionStmt; sql: string }[] = [];
  readonly views: { relation: RangeVar; sql: string }[] = [];
  readonly tables: RangeVar[] = [];
  /** The names of the functions that its new triggers run before a row is stored. */
  readonly beforeRow = new Set<string>();

  /** These columns, and the names that they had for a while. */
  namesFor(columns: Iterable<string> = this.#columns): Set<string> {
    const names = new Set(columns);
    for (const name of names)
      for (const other of this.#renames.filter((pair) => pair.includes(name)).flat())
        names.add(other);
    return names;
  }

  set(columns: string[]): void {
    for (const column of columns) this.#columns.add(column);
  }

  addSql(sql: string): void {
    const nodes = parseStatements(sql);
    if (!nodes) this.isKnown = false;
    for (const node of nodes ?? []) this.#addStatement(node, sql);
  }

  /** `storesRow`: a trigger stores the row that it returns. */
  addBody(language: string, source: string, storesRow = false): void {
    const [parsed] = isParsedBody(source)
      ? nodesOf("CreateFunctionStmt", parseStatements(`create function f() ${source}`))
      : [];
    const body = language === "plpgsql" ? parseBody(source) : undefined;
    if (parsed?.sql_body) this.addParsedBody(parsed.sql_body, source);
    else if (language === "sql") this.addSql(source);
    else if (body) this.#addBlock(body, storesRow);
    else this.isKnown = false;
  }

  #addBlock(body: Block, storesRow: boolean): void {
    const isRow = ({ text }: Token): boolean => text === "new" || text === "old";
    if (
      variablesIn(body).some(
        ({ name, type }) => isRow(name) || (type[0]?.text === "alias" && type.some(isRow)),
      )
    )
      this.isKnown = false;
    for (const { verb, sql, into } of queriesIn(body)) {
      const returnsOther = verb === "return" && !/^select (new|old|null)$/i.test(textOf(sql));
      if (verb === "execute" || (storesRow && returnsOther)) this.isKnown = false;
      this.addSql(textOf(sql));
      // A procedure may set any of its arguments.
      for (const target of verb === "call" ? [sql] : into) {
        for (const at of [...target.keys()].filter((at) => target[at] && isRow(target[at]))) {
          if (wordAt(target, at + 1) === ".") this.set([wordAt(target, at + 2)]);
          else this.isKnown = false;
        }
      }
    }
  }

  /** A DO block, or a function that the SQL defines. */
  addDefinition(options: Node[] = [], storesRow = false): void {
    const option = (name: string): DefElem | undefined =>
      nodesOf("DefElem", options).find(({ defname }) => defname === name);
    const textIn = (name: string): string | undefined => nodesOf("String", option(name))[0]?.sval;
    this.addBody(textIn("language") ?? "plpgsql", textIn("as") ?? "", storesRow);
  }

  addParsedBody(body: Node, sql: string): void {
    this.statements.push(sql);
    this.#read(body, sql);
  }

  #addStatement(node: Node, sql: string): void {
    const [kind = ""] = Object.keys(node);
    if ("DoStmt" in node) this.addDefinition(node.DoStmt.args);
    else if ("CreateFunctionStmt" in node) {
      const definition = node.CreateFunctionStmt;
      this.functions.push({ name: namesOf(definition.funcname).at(-1) ?? "", definition, sql });
    } else if ("CreateSchemaStmt" in node) this.isKnown &&= !node.CreateSchemaStmt.schemaElts;
    else if (UNDERSTOOD.test(kind)) this.addParsedBody(node, sql);
    else if (!INERT.test(kind)) this.isKnown = false;
  }

  #read(node: Node, sql: string): void {
    const update = (relation: RangeVar = {}, targets: Node[] = []): void => {
      const columns = targets.flatMap((each) => ("ResTarget" in each && each.ResTarget.name) || []);
      if (columns.length > 0) this.updated.push({ relation, columns });
      this.set(columns);
    };
    for (const { relation, targetList } of nodesOf("UpdateStmt", node))
      update(relation, targetList);
    for (const { relation, onConflictClause } of nodesOf("InsertStmt", node))
      update(relation, onConflictClause?.targetList);
    for (const { relation, mergeWhenClauses } of nodesOf("MergeStmt", node))
      for (const { commandType, targetList } of nodesOf("MergeWhenClause", mergeWhenClauses))
        if (commandType === "CMD_UPDATE") update(relation, targetList);

    for (const { subtype = "", name = "" } of nodesOf("AlterTableCmd", node)) {
      if (SETS_COLUMN.test(subtype)) this.set([name]);
      else if (!KEEPS_VALUES.test(subtype)) this.isKnown = false;
    }
    for (const { fk_attrs, fk_upd_action = "", fk_del_action = "" } of nodesOf("Constraint", node))
      if (/[cnd]/.test(fk_upd_action + fk_del_action)) this.set(namesOf(fk_attrs));
    for (const { renameType = "", subname = "", newname = "" } of nodesOf("RenameStmt", node)) {
      this.isKnown &&= HARMLESS_RENAME.test(renameType);
      this.#renames.push([subname, newname]);
    }
    for (const { funcname, args, row, timing } of nodesOf("CreateTrigStmt", node)) {
      // The triggers that come with PostgreSQL and its extensions are told their columns.
      this.set(namesOf(args));
      if (row && timing) this.beforeRow.add(namesOf(funcname).at(-1) ?? "");
    }
    for (const { view = {} } of nodesOf("ViewStmt", node)) this.views.push({ relation: view, sql });
    for (const { relation = {} } of nodesOf("CreateStmt", node)) this.tables.push(relation);
    for (const { into } of nodesOf("CreateTableAsStmt", node)) this.tables.push(into?.rel ?? {});
  }
}
