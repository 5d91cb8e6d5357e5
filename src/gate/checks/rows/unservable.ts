// A value that the contract has no place for reaches a partner as an error: a null in a field that
// promises none, or an enum value that has not been frozen.
import {
  getNamedType,
  getNullableType,
  type GraphQLSchema,
  isEnumType,
  isListType,
  isNonNullType,
} from "graphql";
import { counted } from "../../../common/words.ts";
import { gather, type ServedApi } from "../../compare/api.ts";
import { selectAs } from "../../compare/as-caller.ts";
import { buildOn, fieldOf } from "../../compare/sources.ts";
import { literalArray, type RowSet, tableOn } from "../../compare/tables.ts";
import { valueText } from "../../compare/texts.ts";
import { hasTimedOut, rowsTooSlow } from "../../compare/timeouts.ts";
import type { Caller } from "../../rehearsal/partners.ts";
import type { Side } from "../../rehearsal/side.ts";
import type { Problem } from "../../report/findings.ts";
import { listed } from "../../report/words.ts";

interface Bounds {
  isRequired: boolean;
  isList: boolean;
  /** As the database spells them. Undefined unless it is an enum. */
  labels: string[] | undefined;
  /** Whether the database has more than those. */
  hasOtherLabels: boolean;
}

export function boundsOf(
  { version }: ServedApi,
  live: GraphQLSchema,
  type: string,
  field: string,
): Bounds {
  const promised = fieldOf(version.nextSchema, type, field)?.type;
  const [frozen, actual] = [getNamedType(promised), getNamedType(fieldOf(live, type, field)?.type)];
  const values = isEnumType(actual) ? actual.getValues() : undefined;
  const known = values?.filter(({ name }) => isEnumType(frozen) && frozen.getValue(name));
  return {
    isRequired: isNonNullType(promised),
    isList: isListType(getNullableType(promised)),
    labels: known?.map(({ value }) => String(value)),
    hasOtherLabels: known?.length !== values?.length,
  };
}

export function isServable({ isRequired, labels }: Bounds, json: string): boolean {
  if (json === "null") return !isRequired;
  return (
    !labels ||
    [JSON.parse(json)].flat().every((label) => label === null || labels.includes(String(label)))
  );
}

/** Such values in `fields`, where there are more than before, or with nothing pending any at all. */
export async function findUnservable(
  api: ServedApi,
  rows: RowSet,
  callers: Caller[],
): Promise<Problem[]> {
  const isBounded = ({ isRequired, labels }: Bounds): boolean => isRequired || labels !== undefined;
  const fields = rows.fields.filter((field) =>
    isBounded(boundsOf(api, api.served.built.schema, rows.type, field)),
  );
  if (fields.length === 0) return [];
  const counts = await gather(callers, async (caller) => [
    {
      caller,
      ...(await api.sides.readBoth((side) => countIn(side, api, { ...rows, fields }, caller))),
    },
  ]);
  return fields.flatMap((field, at): Problem[] => {
    const found = counts.flatMap(({ caller, before, after }) => {
      const [count = 0, example = null] = after[at] ?? [];
      const added = count - (api.isIdle ? 0 : (before[at]?.[0] ?? 0));
      return added > 0 ? { caller, count: added, example } : [];
    });
    const [first] = found;
    if (!first) return [];
    const { name } = api.version;
    const coordinate = `${rows.type}.${field}`;
    const total = counted(
      found.reduce((sum, { count }) => sum + count, 0),
      "row",
    );
    const value = first.example === null ? "null" : valueText(api.secrets, first.example);
    return [
      {
        state: "broken",
        kind: "rows",
        version: name,
        part: `${coordinate}:invalid`,
        summary: `${coordinate} is ${value} in ${total} of ${listed(found.map(({ caller }) => caller.label))}, which ${name} has no place for`,
        before: "no such value",
        after: "error INTERNAL_ERROR",
        details: [],
        coordinates: [coordinate],
        isDataChange: false,
        advice:
          first.example === null
            ? `Give ${coordinate} a value in every row: the contract promises one.`
            : `Show the new value as an old one in the view, or let partners see it: stillgate freeze ${name}`,
      },
    ];
  });
}

/** For each field, how many values are out of bounds, and one of them. */
async function countIn(
  side: Side,
  api: ServedApi,
  rows: RowSet,
  caller: Caller,
): Promise<[number, string | null][]> {
  const live = buildOn(side, api).built.schema;
  const { from, values } = tableOn(side, api, rows);
  const counts = rows.fields.map((field, at) => {
    const value = values[at] ?? "";
    const { isRequired, isList, labels } = boundsOf(api, live, rows.type, field);
    const given = `array_remove(${isList ? `${value}::text[]` : `array[${value}::text]`}, null)`;
    const faults = [
      ...(isRequired ? [`num_nulls(${value}) = 1`] : []),
      ...(labels ? [`not ${given} <@ ${literalArray(labels)}`] : []),
    ];
    const filter = `filter (where ${faults.join(" or ") || "false"})`;
    return `json_build_array(count(*) ${filter}, min(${value}::text) ${filter})`;
  });
  const seat = { side, api, caller, timeoutMs: api.run.config.gate.statementTimeoutMs };
  const selection = await selectAs<[number, string | null][]>(
    seat,
    `select ${counts.join(", ")} from ${from}`,
  );
  if (hasTimedOut(selection)) throw rowsTooSlow(rows.type, caller);
  return ("rows" in selection && selection.rows[0]) || [];
}
