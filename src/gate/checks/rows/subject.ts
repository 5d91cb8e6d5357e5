// The rows that are compared, and how a report names and shows them.
import { shortened } from "../../../common/words.ts";
import type { ServedApi } from "../../compare/api.ts";
import { findSecretsIn, HIDDEN } from "../../compare/secrets.ts";
import { columnOf, fieldOf } from "../../compare/sources.ts";
import { type RowSet, tableOn } from "../../compare/tables.ts";
import { SEPARATORS } from "./digests.ts";
import { keyOf, type RowChange, valuesOf } from "./tally.ts";

const MAX_EXAMPLES = 3;
/** Of this many rows, those with the first keys are shown. */
const MAX_SORTED = 1000;
const BY_KEY = new Intl.Collator("en", { numeric: true });

export interface Subject {
  api: ServedApi;
  rows: RowSet;
  /** The qualified names of the view or function, and then of the view that a computed column is of. */
  objects: string[];
  /** It is one computed column. Which rows there are is left to the view's own comparison. */
  isComputed?: boolean;
}

/** `Sample`, `Sample.age` for a computed column, or `Query.recentSamples` for a function. */
export function partOf({ rows: { type, root, fields }, isComputed }: Subject): string {
  if (isComputed) return `${type}.${fields.join()}`;
  return root === undefined ? type : `Query.${root}`;
}

export function coordinateOf(subject: Subject, at: number): string {
  const { type, fields } = subject.rows;
  return fields[at] === undefined ? partOf(subject) : `${type}.${fields[at]}`;
}

/** A few of the rows, once it is known which of their values are personal. */
export async function examplesOf(
  { api, rows }: Subject,
  changes: RowChange[],
): Promise<RowChange[]> {
  const key = ({ before, after }: RowChange): string => keyOf(before ?? after);
  const examples = changes
    .slice(0, MAX_SORTED)
    .sort((a, b) => BY_KEY.compare(key(a), key(b)))
    .slice(0, MAX_EXAMPLES);
  for (const caller of new Set(examples.map((each) => each.caller))) {
    const values = examples
      .filter((each) => each.caller === caller)
      .flatMap(({ before, after }) => [before, after].map(valuesOf))
      .map((row) => row.map((json) => JSON.parse(json) as unknown));
    for (const [at, field] of rows.fields.entries())
      if (api.secrets.fields.has(`${rows.type}.${field}`))
        api.secrets.add(values.map((row) => row[at]));
    await findSecretsIn(api, caller, values);
  }
  return examples;
}

/** `id 48211`. A row with no key is all of its values. */
export function rowText(subject: Subject, line: string | undefined): string {
  const { api, rows } = subject;
  const { keyNames } = tableOn(api.sides.before, api, rows);
  if (keyNames.length === 0)
    return shortened(
      valuesOf(line)
        .map((json, at) => shown(subject, at, json))
        .join(", "),
    );
  const secretColumns = [...api.secrets.fields]
    .map((coordinate) => coordinate.split("."))
    .filter(([type]) => type === rows.type)
    .map(([type = "", field = ""]) => columnOf(fieldOf(api.served.built.schema, type, field)));
  const key = keyOf(line).split(SEPARATORS.keys);
  return keyNames
    .map(
      (name, at) =>
        `${name} ${secretColumns.includes(name) ? HIDDEN : shown(subject, -1, key[at])}`,
    )
    .join(", ");
}

export function shown(subject: Subject, at: number, json = "null"): string {
  const { secrets } = subject.api;
  const isPersonal = [coordinateOf(subject, at), partOf(subject)].some((each) =>
    secrets.fields.has(each),
  );
  return json !== "null" && (isPersonal || secrets.isIn(JSON.parse(json)))
    ? HIDDEN
    : shortened(json);
}
