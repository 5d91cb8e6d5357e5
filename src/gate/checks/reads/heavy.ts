// A call that scans a partner's rows keeps others waiting, so as few as possible are made.
import { isLeafType } from "graphql";
import { flatten } from "../../../limits/selection.ts";
import { gather, type ServedApi } from "../../compare/api.ts";
import type { Call } from "../../compare/call.ts";
import { type Field, queryName, rowTypeOf } from "../../compare/fields.ts";
import { fieldOf, isPlugins, objectBehind } from "../../compare/sources.ts";
import { isLarge } from "../../impact/impact.ts";
import { operationCalls, selectionIn } from "../../inputs/operations.ts";
import { listingsOf } from "../../inputs/samples.ts";
import type { Caller } from "../../rehearsal/partners.ts";
import { isProvedByViews } from "../rows/views.ts";
import { HEAVY_WORK, workOf } from "../speed/work.ts";

/** The calls to make, and which of them turn out to be needless once the rows have been compared. */
export interface CallPlan {
  calls: Call[];
  isProved: (call: Call) => Promise<boolean>;
}

/** A partner whose first call of a function is heavy makes only one, and each makes another. */
export async function functionCallsAmong(
  api: ServedApi,
  field: Field,
  byPartner: Call[][],
): Promise<CallPlan> {
  const heavy = await heavyAmong(
    api,
    byPartner.flatMap((calls) => calls.slice(0, 1)),
  );
  const sole = byPartner.map((calls, at) =>
    calls.some((call) => heavy.has(call)) ? calls[at % calls.length] : undefined,
  );
  return {
    calls: byPartner.flatMap((calls, at) => sole[at] ?? calls),
    isProved: async (call) => sole.includes(call) && isFunctionProved(api, field),
  };
}

export async function queryOperations(api: ServedApi): Promise<CallPlan> {
  const calls = operationCalls(api).filter(({ isMutation }) => !isMutation);
  const heavy = await heavyAmong(api, api.impact.tables.some(isLarge) ? calls : []);
  return { calls, isProved: async (call) => heavy.has(call) && isOperationProved(api, call) };
}

async function heavyAmong({ served }: ServedApi, calls: Call[]): Promise<Set<Call>> {
  const heavy = await gather(calls, async (call) => {
    const { amount } = await served.read((side) => workOf(side, call));
    return amount > HEAVY_WORK ? [call] : [];
  });
  return new Set(heavy);
}

async function isFunctionProved(api: ServedApi, field: Field): Promise<boolean> {
  const rowType = rowTypeOf(field);
  // The fields of any other type may be reached through this function alone.
  const isCovered = isLeafType(rowType) || listingsOf(api.served).has(rowType.name);
  return isCovered && isFieldProved(api, queryName(api.served.schema), field.name);
}

async function isOperationProved(api: ServedApi, call: Call): Promise<boolean> {
  // Rows are compared under no other claims than these.
  const isPlain = ({ claims }: Caller): boolean =>
    Object.keys(claims).every((name) => name === "partner_id" || name === "role");
  const alike = api.partners.filter(({ label }) => label === call.caller.label);
  if (alike.length === 0 || ![call.caller, ...alike].every(isPlain)) return false;
  for (const { parent, field } of flatten(selectionIn(api, call)))
    if (!(await isFieldProved(api, parent.name, field.name))) return false;
  return true;
}

async function isFieldProved(api: ServedApi, type: string, name: string): Promise<boolean> {
  const { schema, built } = api.served;
  if (isPlugins(built, type, name)) return false;
  const object = objectBehind(fieldOf(built.schema, type, name));
  // A column, or a part of a connection, stands or falls with the field above it.
  return object === undefined ? type !== queryName(schema) : isProvedByViews(api, object);
}
