// One partner's own records. Every read here names the partner.
import type { GraphQLSchema } from "graphql";
import { changesBetween } from "../../contract/changes.ts";
import type { Queryable } from "../../postgres/client.ts";
import { type FailureTotal, readFailures } from "../../store/failures.ts";
import { ifStored } from "../../store/schema.ts";
import { readTraffic, type Traffic } from "../../store/traffic.ts";
import { readUsage, type UsageTotal } from "../../store/usage.ts";
import { listWebhooks, type Webhook } from "../../store/webhooks.ts";
import { type Breakage, breakagesOf } from "../../usage/breakage.ts";
import { deprecationsIn } from "../../usage/coordinates.ts";

export const ACCOUNT_DAYS = 30;

export interface Account {
  partner: string;
  traffic: Traffic;
  /** Of root fields, and of deprecated ones. */
  calls: UsageTotal[];
  failures: FailureTotal[];
  webhooks: Webhook[];
  /** Undefined if there is no successor that the reader may see. */
  breakages: Breakage[] | undefined;
}

interface Whose {
  version: string;
  partner: string;
}

/** The reads that wait or run, in their order. */
const lines = new WeakMap<Queryable, Map<string, Promise<Account>>>();

/** One at a time, and once for a partner's visits at a time, as keys are checked on the same pool. */
export function readAccount(
  store: Queryable,
  whose: Whose,
  schema: GraphQLSchema,
  next: GraphQLSchema | undefined,
): Promise<Account> {
  const line = lines.get(store) ?? new Map<string, Promise<Account>>();
  const key = JSON.stringify([whose, next !== undefined]);
  const reading =
    line.get(key) ??
    Promise.allSettled(line.values())
      .then(() => read(store, whose, schema, next))
      .finally(() => line.delete(key));
  lines.set(store, line.set(key, reading));
  return reading;
}

async function read(
  store: Queryable,
  { version, partner }: Whose,
  schema: GraphQLSchema,
  next: GraphQLSchema | undefined,
): Promise<Account> {
  const [versions, days, partners] = [[version], ACCOUNT_DAYS, [partner]];
  const roots = [schema.getQueryType(), schema.getMutationType(), schema.getSubscriptionType()]
    .flatMap((root) => root ?? [])
    .flatMap((root) => Object.keys(root.getFields()).map((field) => `${root.name}.${field}`));
  const coordinates = [...roots, ...deprecationsIn(schema).keys()];
  const ofVersion = <Row extends { version: string }>(rows: Row[] = []): Row[] =>
    rows.filter((row) => row.version === version);
  return {
    partner,
    traffic: await readTraffic(store, { versions, days, partners, leaders: 1 }),
    calls: await readUsage(store, { versions, days, partner, coordinates }),
    failures: ofVersion(await ifStored(readFailures(store, { days, partners }))),
    webhooks: ofVersion(await ifStored(listWebhooks(store, partner))),
    breakages:
      next &&
      (await breakagesOf(store, version, [schema, next], await changesBetween(schema, next), {
        partner,
        days,
      })),
  };
}
