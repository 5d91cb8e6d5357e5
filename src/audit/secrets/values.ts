import pg from "pg";
import type { Catalog, Column, Relation } from "../../catalog/model.ts";
import { sampleOf } from "../../catalog/sample.ts";
import { baseTypeOf, itemTypeOf } from "../../catalog/types.ts";
import type { Queryable } from "../../postgres/client.ts";
import { explainsRandomness } from "./names.ts";

const SAMPLED_ROWS = 500;
const SAMPLED_CHARACTERS = 2000;
/** The share of a column's values that must look random for that to count. */
const MOSTLY = 0.8;

const TEXT_TYPES = [
  "text",
  "varchar",
  "bpchar",
  "citext",
  "json",
  "jsonb",
  "hstore",
  "xml",
  "bytea",
];
const SECRET_WORD = "(?:password|passwd|secret|token|(?:api|access|private|secret)[_-]?key)";

/** PostgreSQL's regular expressions. One value that matches is enough. */
const FORMS = {
  "password hashes": String.raw`\$(?:2[abxy]?\$\d\d|argon2(?:id?|d)|scrypt|pbkdf2[\w-]*)\$|^\$(?:[156y]|apr1)\$\S{20}|^\$[PHS]\$\S{31}|^(?:pbkdf2|scrypt|argon2|bcrypt|sha1|sha256|sha512|md5)\w*[$:!]\S+\$\S{16}|^SCRAM-SHA-256\$|^md5[0-9a-f]{32}$|^\{S?(?:SHA|MD5)\d*\}`,
  "private keys": "-----BEGIN [A-Z ]*PRIVATE KEY",
  "signed tokens": String.raw`eyJ[\w-]{8,}\.eyJ[\w-]{8,}\.`,
  "API keys": String.raw`\m(?:[sr]k_(?:live|test)_|sk-(?:proj|ant)-|whsec_|gh[pousr]_|github_pat_|glpat-|xox[abpr]-|AKIA|AIza)[\w-]{16}`,
  "URLs with a password or token": String.raw`(?i)://[^\s/:@]+:[^\s/@]+@|[?&]\w*${SECRET_WORD}=[^&\s]`,
  "documents with a password, key or token": String.raw`(?i)${SECRET_WORD}\\?"\s*(?::|=>)\s*\\?"[^"\\]`,
};

// Long, unbroken, and often changing between digits, small letters and capitals. Not a uuid.
const LOOKS_RANDOM = String.raw`value ~ '^[\w+/=-]{20,}$' and value ~ '\d'
  and value !~* '^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$'
  and regexp_count(value, '[a-z][A-Z]|[A-Za-z]\d') >= 3`;

/** Unlike the other forms, this is also how checksums and signatures look. */
export const RANDOM = "random keys or tokens";

export interface SampledSecrets {
  /** What the values of each suspect column look like: "password hashes". */
  columns: Map<Column, string>;
  /** Tables whose rows the connection may not read. */
  unread: Relation[];
}

export function canHoldText(catalog: Catalog, column: Column): boolean {
  return TEXT_TYPES.includes(itemTypeOf(catalog, column.type).name);
}

/** The server judges the values and answers with counts, so that none of them ever leaves it. */
export async function sampleSecrets(
  client: Queryable,
  catalog: Catalog,
  tables: Relation[],
): Promise<SampledSecrets> {
  const found: SampledSecrets = { columns: new Map(), unread: [] };
  for (const table of tables) {
    const columns = table.columns.filter((column) => canHoldText(catalog, column));
    if (columns.length === 0) continue;
    const sample = await sampleOf(client, table, SAMPLED_ROWS);
    if (!sample) {
      found.unread.push(table);
      continue;
    }
    const values = columns.map((column, at) => `(${at}, ${textOf(catalog, column)})`);
    const { rows } = await client.query<{ at: number; form: string | null; isRandom: boolean }>(
      `select at, avg((${LOOKS_RANDOM})::int) >= ${MOSTLY} as "isRandom",
         min((select form from unnest($1::text[], $2::text[]) as forms (form, pattern)
           where value ~ pattern limit 1)) as form
       from (
         select texts.* from (${sample.query}) sampled,
           lateral (values ${values.join(", ")}) as texts (at, value)
       ) texts
       where value <> '' group by at`,
      [Object.keys(FORMS), Object.values(FORMS)],
    );
    for (const { at, form, isRandom } of rows) {
      const column = columns[at];
      if (!column) continue;
      if (form !== null) found.columns.set(column, form);
      else if (isRandom && !isIdentifier(table, column)) found.columns.set(column, RANDOM);
    }
  }
  return found;
}

/** In the C collation, as a column's own may be one that regular expressions refuse. */
function textOf(catalog: Catalog, column: Column): string {
  const value = `sampled.${pg.escapeIdentifier(column.name)}`;
  const text =
    baseTypeOf(catalog, column.type).name === "bytea"
      ? `encode(substr(${value}, 1, ${SAMPLED_CHARACTERS}), case when length(${value}) in (16, 20, 32, 64) then 'hex' else 'escape' end)`
      : `left(${value}::text, ${SAMPLED_CHARACTERS})`;
  return `${text} collate "C"`;
}

function isIdentifier({ indexes, foreignKeys }: Relation, { name }: Column): boolean {
  const keys = [...indexes.filter(({ isPrimary }) => isPrimary), ...foreignKeys];
  return explainsRandomness(name) || keys.some(({ columns }) => columns.includes(name));
}
