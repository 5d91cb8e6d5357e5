import type { WithPgClient } from "postgraphile/@dataplan/pg";
import type { PgSettings, Read } from "../postgres/adaptor.ts";
import type { Feed } from "../schema/plugins/changes.ts";

/** What signing in and out does to the connection that a request came by. */
export interface Session {
  start(claims: Record<string, unknown>): Promise<void>;
  end(): Promise<void>;
}

export interface Subscriber {
  subscribe(
    channel: string,
  ): AsyncIterableIterator<string> | Promise<AsyncIterableIterator<string>>;
}

/** What plans find in Grafast's `context()`. */
export interface CallContext {
  withPgClient: WithPgClient;
  pgSettings: PgSettings;
  /** Where a compiled query's statement may share a round trip with other requests. */
  convoys?: { join<Row>(read: Read, alone: () => Promise<Row>): Promise<Row> } | undefined;
  claims: Record<string, unknown>;
  pgSubscriber?: Subscriber;
  session?: Session;
  feed?: Feed | undefined;
}

declare global {
  // eslint-disable-next-line @typescript-eslint/no-namespace -- Grafast's way to type its context
  namespace Grafast {
    interface Context {
      claims: CallContext["claims"];
      session?: Session;
      feed?: Feed | undefined;
    }
  }
}
