import pg from "pg";
import { int16, int32, type Message, message, readStrings } from "./frames.ts";

/** What a client sends. */
export const Ask = {
  query: "Q",
  parse: "P",
  bind: "B",
  describe: "D",
  execute: "E",
  close: "C",
  flush: "H",
  sync: "S",
  terminate: "X",
  password: "p",
  copyData: "d",
  copyDone: "c",
  copyFail: "f",
} as const;

/** What a server sends. */
export const Say = {
  authentication: "R",
  protocolVersion: "v",
  cancelKey: "K",
  parameter: "S",
  ready: "Z",
  parsed: "1",
  bound: "2",
  closed: "3",
  parameterTypes: "t",
  columns: "T",
  noColumns: "n",
  row: "D",
  complete: "C",
  empty: "I",
  suspended: "s",
  copyIn: "G",
  copyData: "d",
  error: "E",
  notice: "N",
} as const;

/** The end of a Parse that leaves the types open, and of a Bind with no values. */
export const NO_TYPES = int16(0);
export const NO_VALUES = Buffer.alloc(6);

export interface Request {
  sql: string;
  types?: Buffer;
  values?: Buffer;
  portal?: string;
}

/** The extended protocol takes one statement only, so a mis-split cannot hide a COMMIT. */
export function bindAndDescribe(request: Request): Message[] {
  const { sql, types = NO_TYPES, values = NO_VALUES, portal = "" } = request;
  return [
    message(Ask.parse, "", sql, types),
    message(Ask.bind, portal, "", values),
    message(Ask.describe, `P${portal}`),
  ];
}

export function execute(portal = "", maxRows = 0): Message {
  return message(Ask.execute, portal, int32(maxRows));
}

export function plainly(sql: string): Message[] {
  return [...bindAndDescribe({ sql }), execute()];
}

/** The answer to a statement that gives no rows. */
export function completed(tag: string): Message[] {
  return [message(Say.noColumns), message(Say.complete, tag)];
}

const ERROR_FIELDS = {
  S: "severity",
  C: "code",
  M: "message",
  D: "detail",
  H: "hint",
  P: "position",
  p: "internalPosition",
  q: "internalQuery",
  W: "where",
  s: "schema",
  t: "table",
  c: "column",
  d: "dataType",
  n: "constraint",
  F: "file",
  L: "line",
  R: "routine",
} as const;

/** An error for the tool, as PostgreSQL would raise it. */
export function databaseError(
  code: string,
  text: string,
  fields: Partial<pg.DatabaseError> = {},
): pg.DatabaseError {
  return Object.assign(new pg.DatabaseError(text, 0, "error"), { severity: "ERROR", code }, fields);
}

export function decodeError(body: Buffer): pg.DatabaseError {
  const { strings } = readStrings(body);
  const fields = Object.entries(ERROR_FIELDS).map(([letter, name]) => [
    name,
    strings.find((each) => each.startsWith(letter))?.slice(1),
  ]);
  return databaseError("", "", Object.fromEntries(fields) as Partial<pg.DatabaseError>);
}

export function encodeError(error: pg.DatabaseError): Message {
  const fields = Object.entries(ERROR_FIELDS).flatMap(([letter, name]) =>
    error[name] === undefined ? [] : letter + error[name],
  );
  return message(Say.error, ...fields, "");
}
