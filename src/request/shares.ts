// Whose share of the connections and of the thread a request draws on.
import { OperationTypeNode } from "graphql";
import type { Identity } from "../auth/identity.ts";
import { type Errand, poolShareOf } from "../endpoints/pools.ts";
import { Borrower } from "../limits/connections.ts";
import type { Terms, ThreadShare } from "../limits/thread.ts";
import type { Job } from "./admission.ts";
import type { Exchange } from "./exchange.ts";

/** More keys, or more addresses, bring no more shares. */
export function holderOf({ kind, partner, subject }: Identity): string {
  if (partner !== undefined) return `partner:${partner}`;
  return kind === "anonymous" ? kind : subject;
}

export function errandOf({ exchange, caller, call }: Job): Errand {
  return {
    borrower: new Borrower(holderOf(caller.identity)),
    watcher: exchange.watcher,
    isRepeatable: call.operation.type === OperationTypeNode.QUERY,
  };
}

/** Staff do not wait for a turn, and a stranger's turn would be every stranger's. */
export function threadShareOf(exchange: Exchange, identity: Identity): ThreadShare | undefined {
  if (identity.partner === undefined) return undefined;
  const { services, endpoint } = exchange;
  const terms = (): Terms => ({
    heavyCalls: 2 * poolShareOf(endpoint.settings),
    // A build makes all documents new at once, which is no partner's doing.
    stallMsPerMinute: endpoint.served?.isWarmingUp
      ? Infinity
      : endpoint.settings.limits.stallMsPerMinute,
  });
  return services.thread.shareOf(holderOf(identity), terms, exchange);
}
