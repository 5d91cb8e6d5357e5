import { type GraphQLSchema, isObjectType } from "graphql";
import type { Selected } from "../../limits/selection.ts";
import type { Caller } from "../rehearsal/partners.ts";
import type { Reading } from "../rehearsal/side.ts";
import { orNothing } from "../rehearsal/uncheckable.ts";
import type { Api } from "./api.ts";
import { selectAs } from "./as-caller.ts";
import { type CallError, coordinateOf, leavesIn, valuesIn } from "./call.ts";
import { columnOf, fieldOf, viewsOf } from "./sources.ts";
import { literalArray, tableOn } from "./tables.ts";

export const HIDDEN = "(hidden: @pii)";

/** A shorter value would blank out innocent words. */
const MIN_EMBEDDED_LENGTH = 3;
/** A quotation, an address, or a number as long as a phone's or a date. */
const DATA_IN_PROSE = /"[^]*"|'[^]*'|\S+@\S+|\d[\d ./-]{5,}\d/g;

/** A version's `@pii` fields, and the values met in them, which no report may show. */
export class Secrets {
  /** Coordinates. */
  readonly fields = new Set<string>();
  /** In lower case. */
  readonly #values = new Set<string>();

  /** Whether the schema was read from SDL or built from the database. */
  addFieldsOf(schema: GraphQLSchema): void {
    for (const type of Object.values(schema.getTypeMap()).filter(isObjectType)) {
      for (const { name, astNode, extensions } of Object.values(type.getFields())) {
        const isTagged =
          extensions.stillgateTags?.pii ??
          astNode?.directives?.some((each) => each.name.value === "pii");
        if (isTagged) this.fields.add(`${type.name}.${name}`);
      }
    }
  }

  hasFieldIn(type: string): boolean {
    return [...this.fields].some((coordinate) => coordinate.startsWith(`${type}.`));
  }

  add(value: unknown): void {
    for (const leaf of leavesIn(value)) this.#values.add(leaf.toLowerCase());
  }

  remember(data: unknown, selection: Selected[]): void {
    if (this.fields.size === 0) return;
    for (const [selected, value] of valuesIn(data, selection)) {
      if (this.fields.has(coordinateOf(selected))) this.add(value);
    }
  }

  /** A personal value can turn up anywhere: copied into another field, or as an argument. */
  isIn(value: unknown): boolean {
    return leavesIn(value).some((leaf) => {
      const lower = leaf.toLowerCase();
      return this.#values.has(lower) || [...this.#values].some((secret) => isPartOf(lower, secret));
    });
  }

  redactError({ message, isMasked, state }: CallError): string {
    if (this.fields.size === 0) return message;
    let text = message;
    for (const secret of [...this.#values].filter((each) =>
      isPartOf(message.toLowerCase(), each),
    )) {
      text = text.replace(new RegExp(secret.replace(/[$()*+.?[\\\]^{|}]/g, "\\$&"), "gi"), "…");
    }
    // These classes of PostgreSQL's errors quote names. Any other may quote a row that no call met.
    return isMasked && /^(23|42|3F)/.test(state) ? text : text.replace(DATA_IN_PROSE, "…");
  }
}

function isPartOf(text: string, secret: string): boolean {
  return secret.length >= MIN_EMBEDDED_LENGTH && text.includes(secret);
}

/**
 * Call it before printing `values`. A change may have copied a personal value into them from a row
 * that no call has read, so each `@pii` column is searched. If it cannot be, none is shown.
 */
export async function findSecretsIn(api: Api, caller: Caller, values: unknown[]): Promise<void> {
  const { served, secrets, sides } = api;
  const texts = leavesIn(values).map((leaf) => leaf.toLowerCase().replaceAll("\0", ""));
  if (!served || texts.length === 0) return;
  // The side before a one-way change is gone by the time that a difference is known.
  const read = <T>(reading: Reading<T>): Promise<T> =>
    sides.isOneWay ? sides.readAfter(reading) : sides.readBefore(reading);
  const live = served.built.schema;
  for (const coordinate of secrets.fields) {
    const [type = "", field = ""] = coordinate.split(".");
    if (!viewsOf(live).has(type) || columnOf(fieldOf(live, type, field)) === undefined) continue;
    const found = await read((side) => {
      const {
        from,
        values: [value],
      } = tableOn(side, api, { type, fields: [field] });
      return selectAs<[string]>(
        { side, api, caller, timeoutMs: api.run.config.gate.budgetMs },
        `select distinct secret from ${from}, lower(${value ?? ""}::text) secret, unnest(${literalArray(texts)}) shown
           where shown = secret or (length(secret) >= ${MIN_EMBEDDED_LENGTH} and strpos(shown, secret) > 0)`,
      );
    }).catch(orNothing());
    secrets.add("rows" in found ? found.rows : texts);
  }
}
