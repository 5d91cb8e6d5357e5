// What the `changes` fields of one operation read from.
import { type GraphQLSchema, isObjectType } from "graphql";
import type { ChangePage, FedType, Feed, PageRequest } from "../schema/plugins/changes.ts";
import { type Reading, readPage } from "./reader.ts";

export interface FeedTerms extends Omit<Reading, "types"> {
  /** What the caller is served. The database may offer more. */
  visible: GraphQLSchema;
  wants: (type: string) => boolean;
  subscription?: Subscription | undefined;
}

/** What outlasts the schema that a subscription began on. */
export interface Subscription {
  cursor: string | undefined;
  /** Aborts when it ends, or has to move to another schema. */
  until: AbortSignal;
  /** Settles when the caller has been sent all that it was given. */
  drained: () => Promise<void>;
}

export function feedOf({ visible, wants, subscription, ...reading }: FeedTerms): Feed {
  const readingOf = (types: FedType[]): Reading => ({
    ...reading,
    types: typesServed(visible, types).filter(({ name }) => wants(name)),
  });
  return {
    page: (types, request) => readPage(readingOf(types), request),
    follow: (types, request) => follow(readingOf(types), request, subscription as Subscription),
  };
}

/** Those of the types, and of their fields, that the contract has. */
export function typesServed(visible: GraphQLSchema, types: FedType[]): FedType[] {
  const fieldsOf = (name: string): object => {
    const type = visible.getType(name);
    return isObjectType(type) ? type.getFields() : {};
  };
  return types
    .filter(({ field }) => field in fieldsOf("Change"))
    .map((fed) => ({
      ...fed,
      fields: new Map([...fed.fields].filter(([, field]) => field in fieldsOf(fed.name))),
    }));
}

async function* follow(
  reading: Reading,
  { after, first }: PageRequest,
  subscription: Subscription,
): AsyncGenerator<ChangePage> {
  const { until } = subscription;
  let news = Promise.withResolvers<undefined>();
  const wake = (): void => news.resolve(undefined);
  const stop = reading.log.follow(reading.partner, wake);
  until.addEventListener("abort", wake);
  try {
    while (!until.aborted) {
      news = Promise.withResolvers();
      const from = subscription.cursor ?? after;
      const page = await readPage(reading, { after: from, first: Math.max(first, 1) });
      subscription.cursor = page.pageInfo.endCursor;
      if (page.nodes.length > 0 || from === undefined) yield page;
      await subscription.drained();
      if (!page.pageInfo.hasNextPage) await news.promise;
    }
  } finally {
    until.removeEventListener("abort", wake);
    stop();
  }
}
