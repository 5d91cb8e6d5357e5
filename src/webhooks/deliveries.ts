// A webhook reads the feed as its partner would, through the same pipeline.
import { assertObjectType } from "graphql";
import type { Identity } from "../auth/identity.ts";
import { cursorOf, positionOf } from "../changes/cursor.ts";
import { typesServed } from "../changes/feed.ts";
import { StillgateError } from "../common/errors.ts";
import { restoreNumbers } from "../common/exact-json.ts";
import { plainFields, plainSelection } from "../contract/plain-fields.ts";
import type { Endpoint } from "../endpoints/endpoint.ts";
import { Exchange } from "../request/exchange.ts";
import { assertInService } from "../request/lifecycle.ts";
import { perform } from "../request/pipeline.ts";
import type { RequestServices } from "../request/services.ts";
import { fedTypesOf } from "../schema/plugins/changes.ts";
import type { Webhook } from "../store/webhooks.ts";
import type { Message } from "./send.ts";

/** Above it, the row is left out, and the receiver is told to read it. */
const MAX_BODY_BYTES = 1_048_576;

export interface Delivery extends Message {
  type: string;
  position: number;
  at: string;
}

interface Node extends Record<string, unknown> {
  cursor: string;
  event: string;
  type: string;
  at: string;
}

interface Page {
  nodes: Node[];
  pageInfo: { endCursor: string };
}

/** The next page of a webhook's deliveries. It throws an error that its partner may see. */
export async function readDeliveries(
  services: RequestServices,
  endpoint: Endpoint,
  webhook: Webhook,
  after: number,
): Promise<{ deliveries: Delivery[]; end: number }> {
  const { id, partner, types } = webhook;
  const wantsChangesOf = (type: string): boolean => types?.includes(type) ?? true;
  // First, as a retired version has no schema, which would pass for a gateway that is starting.
  assertInService(services, endpoint, partner);
  const { visible, live } = endpoint.current();
  const fed = typesServed(visible, fedTypesOf(live)).filter(({ name }) => wantsChangesOf(name));
  const rows = fed.map(({ field, name }) => {
    const fields = plainFields(assertObjectType(visible.getType(name)));
    return `${field} { ${fields.map(plainSelection).join(" ")} }`;
  });
  const query = `query Deliveries($after: Cursor) { changes(after: $after) {
    nodes { cursor event type key changed at ${rows.join(" ")} } pageInfo { endCursor } } }`;

  const identity: Identity = {
    kind: "webhook",
    subject: `partner:${partner}`,
    role: endpoint.settings.roles[0],
    claims: { partner_id: partner },
    partner,
  };
  const exchange = new Exchange(services, endpoint, "webhook", { headers: {} });
  const variables = { after: cursorOf(partner, after) };
  const ask = { query, variables, isOwn: true, wantsChangesOf };
  const answer = await perform(exchange, { identity, address: "" }, () => ask).catch(
    (error: unknown) => {
      const refusal = exchange.refuse(error);
      exchange.end(refusal.status);
      throw refusal;
    },
  );
  exchange.end(200);
  // A row that failed to be read must not be delivered as one that is gone. But no retry mends a
  // value that its type cannot hold, so the receiver is told of that, and the rest go on.
  const errors = answer?.errors ?? [];
  const error = errors.find(({ extensions }) => extensions?.code !== "UNREPRESENTABLE_VALUE");
  if (error) throw new StillgateError(String(error.extensions?.code), error.message);

  const { nodes, pageInfo } = (answer?.data as { changes: Page }).changes;
  const deliveries = nodes.map((node, index): Delivery => {
    const { cursor, key, changed, event, at } = node;
    const type = `${node.type.replace(/^./, (first) => first.toLowerCase())}.${event.toLowerCase()}`;
    const bodyWith = (more: object): string =>
      restoreNumbers(
        JSON.stringify({ type, timestamp: at, data: { cursor, key, changed, ...more } }),
      );
    const row = node[fed.find(({ name }) => name === node.type)?.field ?? ""];
    const own = errors
      .filter(({ path }) => path?.[2] === index)
      .map(({ message, path }) => ({ message, path: path?.slice(4) }));
    const whole = bodyWith(own.length > 0 ? { row: row ?? undefined, errors: own } : { row });
    const body =
      Buffer.byteLength(whole) > MAX_BODY_BYTES ? bodyWith({ rowTooLarge: true }) : whole;
    const position = positionOf(partner, cursor);
    return { id: `msg_${id}_${position.toString(36)}`, body, type, position, at };
  });
  return {
    deliveries,
    end: positionOf(partner, pageInfo.endCursor),
  };
}
