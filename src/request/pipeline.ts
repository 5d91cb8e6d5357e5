import { OperationTypeNode } from "graphql";
import { Refusal } from "../common/refusal.ts";
import { admit } from "./admission.ts";
import type { Answer } from "./answer.ts";
import type { Ask, Caller } from "./ask.ts";
import type { Exchange } from "./exchange.ts";
import { keyedRequestOf } from "./idempotency/key.ts";
import { runOnce } from "./idempotency/once.ts";
import { run } from "./run.ts";
import { threadShareOf } from "./shares.ts";
import { follow } from "./subscription.ts";
import { isHeavy, isHeavyBody } from "./weight.ts";
import { welcome } from "./welcome.ts";

/**
 * The stages of a request, whichever protocol brought it. `read` is called only for a caller who
 * is welcome. Gives undefined once the caller has gone, or a subscription has ended. The protocol
 * passes what this throws to `exchange.refuse`, and ends the exchange.
 */
export async function perform(
  exchange: Exchange,
  caller: Caller,
  read: () => Ask | Promise<Ask>,
): Promise<Answer | undefined> {
  await welcome(exchange, caller);
  const thread = threadShareOf(exchange, caller.identity);
  try {
    if (thread && isHeavyBody(exchange.bodyBytes)) await thread.queue();
    const job = await admit({ exchange, caller, ask: await read(), thread });
    const keyed = keyedRequestOf(job);
    if (thread && isHeavy(job.call)) await thread.queue();
    else thread?.leave();
    exchange.begin(job.call);
    if (exchange.isCancelled) return undefined;
    if (job.call.operation.type === OperationTypeNode.SUBSCRIPTION) {
      await follow(job);
      return undefined;
    }
    return await (keyed ? runOnce(job, keyed) : run(job));
  } catch (error) {
    // Such as a wait or a body that was cut short. A cause is still to be logged.
    if (error instanceof Refusal && !error.cause && exchange.unwanted.aborted) return undefined;
    throw error;
  } finally {
    thread?.leave();
  }
}
