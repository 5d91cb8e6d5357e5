import type { ScriptFile } from "../migrate/files/script-file.ts";
import { readCode } from "../sql/code.ts";
import { lineAt, plainSource } from "../sql/script/source.ts";
import { splitStatements } from "../sql/script/split.ts";
import { contentOf, isString, tokenize, unquote } from "../sql/tokens.ts";
import { namesSchema } from "./rename.ts";

/** A statement that has to do with a version's schema. */
export interface SchemaStatement {
  sql: string;
  line: number;
  /** `other` only refers to the schema, or does more than set it up. */
  action: "create" | "change" | "grant" | "comment" | "attach" | "set" | "do" | "other";
  /** Its words up to the name of what it acts on, such as `comment on column § . orders . id`. */
  subject: string;
  /** The object in the schema that it acts on. Undefined for the schema itself. */
  object: string | undefined;
}

/** Stands for the schema among a statement's words. */
const SCHEMA = "§";
const NAME = String.raw`(?:"(?:[^"]|"")+"|[\p{L}\p{N}_$]+)`;
const ITEM = String.raw`${NAME}(?:\.${NAME})?(?:\s*\((?:[^()]|\([^()]*\))*\))?`;
const LIST = new RegExp(String.raw`${ITEM}(?:\s*,\s*${ITEM})*`, "gu");

const ACTIONS: [SchemaStatement["action"], RegExp][] = [
  ["grant", /^(?:grant|revoke) .*?\bon (?:\w+ )*|^alter default privileges .*?\bin schema /],
  [
    "comment",
    /^comment on (?:(?:constraint|trigger|policy|rule) \S+ on (?:domain )?|materialized view |\w+ )/,
  ],
  [
    "attach",
    /^create (?:or replace |unique |constraint )?(?:index|trigger|policy|rule) .*?\b(?:on|to) (?:only )?/,
  ],
  [
    "create",
    /^create (?:or replace |unlogged |materialized |recursive )*(?:schema|type|domain|table|view|sequence|function|procedure|aggregate) (?:if not exists )?/,
  ],
  [
    "change",
    /^(?:alter|drop) (?:materialized )?(?:schema|type|domain|table|view|sequence|function|procedure|routine|aggregate) (?:if exists )?(?:only )?|^(?:insert into|update|delete from) /,
  ],
];

/** Those of a file that name the schema or that its search_path puts there, and each SET. */
export async function statementsAbout(
  file: ScriptFile,
  schema: string,
): Promise<SchemaStatement[]> {
  if (!namesSchema(file.text, schema)) return [];
  // A placeholder is no SQL yet. A name of the same length keeps every offset.
  const text = file.text.replace(/(?<!\$)\$\{[\w:.-]+\}/g, (placeholder) =>
    "x".repeat(placeholder.length),
  );
  const source = plainSource(file.path, text);
  const found: SchemaStatement[] = [];
  let isDefaultSchema = false;
  for (const { offset, sql: parsed, kind } of await splitStatements(source)) {
    const written = file.text.slice(offset, offset + parsed.length).replace(/;?$/, ";");
    const sql = /^(?:grant|revoke|drop|alter\s+default)\b/i.test(written)
      ? withoutOthers(written, schema)
      : written;
    const words = tokenize(sql)
      .map((token) => wordOf(token, schema))
      .join(" ");
    const statement = { sql, line: lineAt(source, offset), subject: "", object: undefined };
    if (kind === "VariableSetStmt") {
      if (/\bsearch_path\b/.test(words)) isDefaultSchema = /search_path (?:=|to) §/.test(words);
      found.push({ ...statement, action: "set" });
      continue;
    }
    const action =
      kind === "DoStmt" ? actionOfBlock(sql, schema) : actionOf(words, isDefaultSchema);
    if (action ?? namesSchema(sql, schema))
      found.push({ ...statement, action: "other", ...action });
  }
  return found;
}

function wordOf(token: string, schema: string): string {
  if (isString(token)) return token === `'${schema}'` ? SCHEMA : "''";
  return unquote(token) === schema ? SCHEMA : unquote(token).replaceAll(" ", "\0");
}

function actionOf(words: string, isDefaultSchema: boolean): Partial<SchemaStatement> | undefined {
  for (const [action, head] of ACTIONS) {
    const [start] = head.exec(words.replace(/^((?:grant|revoke) .*?) (?:to|from) .*/, "$1")) ?? [];
    if (start === undefined) continue;
    const names = /^\S+(?: \. \S+)*/.exec(words.slice(start.length))?.[0].split(" . ") ?? [];
    const isUnqualified =
      names.length === (start.endsWith(" column ") ? 2 : 1) && !start.includes("schema ");
    if (isDefaultSchema && isUnqualified) names.unshift(SCHEMA);
    if (names[0] !== SCHEMA) return undefined;
    const isHandedOver = action === "change" && / owner to \S+ ;$/.test(words);
    return {
      action: isHandedOver ? "grant" : action,
      subject: start + names.join(" . "),
      object: names[1],
    };
  }
  return undefined;
}

/** A block that writes rows must not run twice. */
function actionOfBlock(sql: string, schema: string): Partial<SchemaStatement> | undefined {
  const body = contentOf(tokenize(sql).findLast(isString) ?? "''");
  const writesRows = readCode(body).targets.length > 0;
  return namesSchema(body, schema) && !writesRows ? { action: "do" } : undefined;
}

/** Of `grant usage on schema internal, api_v1`, only the version's part is to be repeated. */
function withoutOthers(sql: string, schema: string): string {
  return sql.replace(LIST, (list) => {
    const items = list.match(new RegExp(ITEM, "gu"))?.filter((item) => namesSchema(item, schema));
    return items?.length ? items.join(", ") : list;
  });
}
