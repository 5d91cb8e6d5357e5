import { type IndexStmt, type Node, type RangeVar, type ReindexStmt, scanSync } from "libpg-query";
import { tokenize, unquote } from "../tokens.ts";

export interface Traits {
  /** PostgreSQL's name for the parse node, such as `IndexStmt`. */
  kind: string;
  /** Whether it can run in a transaction block. */
  transactional: boolean;
  /** It changes no answer and rejects no write: a plain index, VACUUM, REINDEX, SET. */
  harmless: boolean;
  /** For a statement that is not transactional, one that is and has the same effect. */
  equivalent?: string;
  /** How it would steer the transaction. Only a plain BEGIN or COMMIT has a name of its own. */
  control?: "begin" | "commit" | "other";
  /** The setting that SET or RESET changes. */
  setting?: { name: string; isLocal: boolean };
  /** The temporary table that it creates with ON COMMIT DROP. */
  droppedAtCommit?: string;
  /** It makes, moves or drops a replication slot, which no rollback undoes. */
  changesSlots?: boolean;
  /** It would harm the runner's connection and has no use in a file, so it is not sent. */
  skipped?: boolean;
  /** The index that CREATE INDEX CONCURRENTLY builds. */
  concurrentIndex?: { schema?: string; table: string; name?: string };
  /** The tables that it drops, empties or renames. */
  replaces?: TableName[];
}

interface TableName {
  schema: string | undefined;
  table: string | undefined;
}

const NEVER_TRANSACTIONAL = new Set([
  "AlterSystemStmt",
  "CreatedbStmt",
  "DropdbStmt",
  "CreateTableSpaceStmt",
  "DropTableSpaceStmt",
  "CreateSubscriptionStmt",
  "DropSubscriptionStmt",
]);

const SLOT_FUNCTION =
  /^pg_((create|copy)_(logical|physical)_replication_slot|drop_replication_slot|replication_slot_advance)$/;

const TRANSACTION_SETTING = /^(transaction|session characteristics)\b|^transaction_(?!timeout)/i;

export function classify(node: Node, sql: string): Traits {
  const [kind = ""] = Object.keys(node);
  const transactional = !NEVER_TRANSACTIONAL.has(kind);
  return { kind, transactional, harmless: false, ...replacing(node), ...particulars(node, sql) };
}

function replacing(node: Node): Partial<Traits> {
  const nameOf = (table?: RangeVar): TableName => ({
    schema: table?.schemaname,
    table: table?.relname,
  });
  if ("RenameStmt" in node && node.RenameStmt.renameType === "OBJECT_TABLE")
    return { replaces: [nameOf(node.RenameStmt.relation)] };
  if ("TruncateStmt" in node) {
    const { relations = [] } = node.TruncateStmt;
    return {
      replaces: relations.flatMap((each) => ("RangeVar" in each ? nameOf(each.RangeVar) : [])),
    };
  }
  if (!("DropStmt" in node) || node.DropStmt.removeType !== "OBJECT_TABLE") return {};
  const replaces = node.DropStmt.objects?.map((object) => {
    const parts = ("List" in object && object.List.items) || [];
    const [table, schema] = parts
      .map((part) => ("String" in part ? part.String.sval : undefined))
      .reverse();
    return { schema, table };
  });
  return { replaces: replaces ?? [] };
}

function particulars(node: Node, sql: string): Partial<Traits> {
  if ("TransactionStmt" in node) {
    const { kind, options, chain } = node.TransactionStmt;
    const isBegin = kind === "TRANS_STMT_BEGIN" || kind === "TRANS_STMT_START";
    const isPlain = (isBegin || kind === "TRANS_STMT_COMMIT") && options === undefined && !chain;
    return isPlain
      ? { control: isBegin ? "begin" : "commit", harmless: true }
      : { control: "other" };
  }
  if ("VariableSetStmt" in node) {
    const { name: written = "", is_local: isLocal = false } = node.VariableSetStmt;
    const name = written.toLowerCase();
    if (TRANSACTION_SETTING.test(name)) return { control: "other" };
    // Whatever the file's encoding was, it is sent as UTF-8.
    return { harmless: true, skipped: name === "client_encoding", setting: { name, isLocal } };
  }
  if ("CreateStmt" in node && node.CreateStmt.oncommit === "ONCOMMIT_DROP") {
    return { droppedAtCommit: node.CreateStmt.relation?.relname };
  }
  if ("CreateTableAsStmt" in node && node.CreateTableAsStmt.into?.onCommit === "ONCOMMIT_DROP") {
    return { droppedAtCommit: node.CreateTableAsStmt.into.rel?.relname };
  }
  if (("SelectStmt" in node || "DoStmt" in node) && callsSlotFunction(node, sql)) {
    return { transactional: false, changesSlots: true };
  }
  if ("DiscardStmt" in node && node.DiscardStmt.target === "DISCARD_ALL") {
    // It would release the migration lock, and the session is reset after each file anyway.
    return { transactional: false, harmless: true, skipped: true };
  }
  if ("VacuumStmt" in node) return maintenance(!node.VacuumStmt.is_vacuumcmd);
  if ("ClusterStmt" in node) return maintenance(node.ClusterStmt.relation !== undefined);
  if ("ReindexStmt" in node) return maintenance(reindexIsTransactional(node.ReindexStmt));
  if ("IndexStmt" in node) return index(node.IndexStmt, sql);
  if ("DropStmt" in node && node.DropStmt.concurrent) return concurrent(sql);
  if ("AlterTableStmt" in node && node.AlterTableStmt.cmds?.some(detachesConcurrently)) {
    return concurrent(sql);
  }
  if ("AlterDatabaseStmt" in node) {
    return { transactional: !hasOption(node.AlterDatabaseStmt.options, "tablespace") };
  }
  return {};
}

function callsSlotFunction(node: Node, sql: string): boolean {
  if (!/replication_slot/i.test(sql)) return false;
  const options = "DoStmt" in node ? node.DoStmt.args : undefined;
  const bodies = options?.flatMap((option) => {
    const value = "DefElem" in option ? option.DefElem.arg : undefined;
    return (value && "String" in value && value.String.sval) || [];
  });
  const tokens = (bodies ?? [sql]).flatMap(tokenize);
  return tokens.some((token, at) => tokens[at + 1] === "(" && SLOT_FUNCTION.test(unquote(token)));
}

function maintenance(transactional: boolean): Partial<Traits> {
  return { transactional, harmless: true };
}

function reindexIsTransactional({ kind, params }: ReindexStmt): boolean {
  const ofOneRelation = kind === "REINDEX_OBJECT_INDEX" || kind === "REINDEX_OBJECT_TABLE";
  return ofOneRelation && !hasOption(params, "concurrently");
}

function index(statement: IndexStmt, sql: string): Partial<Traits> {
  const { relation, idxname: name, unique } = statement;
  if (!statement.concurrent) return { harmless: !unique };
  const concurrentIndex = { schema: relation?.schemaname, table: relation?.relname ?? "", name };
  return { ...concurrent(sql), harmless: !unique, concurrentIndex };
}

/** Blanks the keyword, so that error positions in the equivalent still fit the file. */
function concurrent(sql: string): Partial<Traits> {
  const keyword = scanSync(sql).tokens.find(({ text }) => text.toLowerCase() === "concurrently");
  const equivalent = keyword && Buffer.from(sql).fill(" ", keyword.start, keyword.end).toString();
  return { transactional: false, equivalent };
}

function detachesConcurrently(command: Node): boolean {
  const definition = "AlterTableCmd" in command ? command.AlterTableCmd.def : undefined;
  return !!definition && "PartitionCmd" in definition && !!definition.PartitionCmd.concurrent;
}

function hasOption(options: Node[] | undefined, name: string): boolean {
  return options?.some((option) => "DefElem" in option && option.DefElem.defname === name) ?? false;
}
