import { memo } from "../../common/memo.ts";
import type { Api, Served } from "../compare/api.ts";
import type { Call, Row } from "../compare/call.ts";
import { argumentOf, type Field, totalOrder } from "../compare/fields.ts";
import type { Caller } from "../rehearsal/partners.ts";
import { documentFor, type Extent } from "./documents.ts";

/** Who asks, and which side's schema the question is written for. */
export interface Asker {
  api: Api;
  served: Served;
  caller: Caller;
}

const documentOf = memo(
  (field: Field, extent: Extent) =>
    `${field.name} ${typeof extent === "string" ? extent : `.${extent.name}`}`,
  (served: Served, field: Field, extent: Extent) => documentFor(served.schema, field, extent),
);

/** A call of a field of Query, in an order that leaves no tie if the field has one. */
export function queryCall(
  { api, served, caller }: Asker,
  field: Field,
  extent: Extent,
  given: Row,
): Call {
  const { source, variables: nested } = documentOf(served, field, extent);
  const order = totalOrder(field);
  const all: Row = { ...nested, ...(order.length > 0 && { orderBy: order }), ...given };
  const variables = Object.fromEntries(
    Object.entries(all).filter(([, value]) => value !== undefined),
  );
  return { api, caller, source, variables, origin: { field: field.name } };
}

/** The arguments for a list's last rows. Rows in no order have no end. */
export function lastPage(field: Field, count: number): Row[] {
  const order = totalOrder(field);
  if (order.length === 0) return [];
  if (argumentOf(field, "last")) return [{ last: count }];
  return [{ first: count, orderBy: order.map((name) => name.replace(/_ASC$/, "_DESC")) }];
}
