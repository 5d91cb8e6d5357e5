import { createHash } from "node:crypto";
import type { Trait } from "./model.ts";

/** What a stored query or expression tells beyond pg_depend. */
export interface Tree {
  text: string;
  meaning: string;
  /** Row types that it takes whole, and functions, of which pg_depend leaves out the built-in. */
  uses: string[];
  /** The ids of the relations whose rows it reads or writes. */
  relations: string[];
  traits: Trait[];
}

const FIRST_USER_OID = 16384;
const CURRENT_USER_OR_SCHEMA = /SQLVALUEFUNCTION :op (9|1[0124]) /;
const WHOLE_ROW = /:varattno 0 :vartype (\d+)/g;

/** Where a thing stood in the statement's text, and how it was written. */
const SPELLING = /:(?:\w*location|stmt_len|\w*list_(?:start|end)|var\w*nosyn) -?\d+/g;
/** A tree lists every column that its tables had, used or not, which only a whole row can show. */
const UNUSED_COLUMNS = [
  /:eref \{ALIAS (?:\\.|[^\\}])*\} (?=:rtekind [02] )/g,
  /(?<=:joinmergedcols 0 ):joinaliasvars .*?(?=:join_using_alias)/g,
];

export function readTree(text: string): Tree {
  const wholeRows = Array.from(text.matchAll(WHOLE_ROW), ([, type = ""]) => `t${type}`);
  const noise = wholeRows.length > 0 ? [SPELLING] : [SPELLING, ...UNUSED_COLUMNS];
  const essence = noise.reduce((rest, pattern) => rest.replace(pattern, ""), text);
  const called = Array.from(text.matchAll(/:funcid (\d+)/g), ([, oid = ""]) => `f${oid}`);
  const relations = Array.from(text.matchAll(/:relid (\d+)/g), ([, oid]) => Number(oid));
  const readsSystemCatalog = relations.some((oid) => oid > 0 && oid < FIRST_USER_OID);
  return {
    text,
    meaning: createHash("sha1").update(essence).digest("base64"),
    uses: [...new Set([...wholeRows, ...called])],
    relations: relations.map((oid) => `r${oid}`),
    traits: [
      ...(readsSystemCatalog ? (["opaque"] as const) : []),
      ...(CURRENT_USER_OR_SCHEMA.test(text) ? (["readsSettings"] as const) : []),
      ...(text.includes(":sortClause (") ? (["sorts"] as const) : []),
    ],
  };
}
