import { locatedError } from "graphql";
import { isAsyncIterable, SafeError } from "postgraphile/grafast";
import type { Subscription } from "../changes/feed.ts";
import { admit, type Job } from "./admission.ts";
import { Inbox } from "./inbox.ts";
import { assertInService } from "./lifecycle.ts";
import { answerTo, start } from "./run.ts";
import { isHeavy } from "./weight.ts";

/**
 * Settles when there will be no more events. A subscription moves to each new schema that a reload
 * brings, and throws if that one refuses it.
 */
export async function follow(job: Job): Promise<void> {
  const { exchange, caller, ask } = job;
  const { services, endpoint } = exchange;
  const capacity = endpoint.settings.limits.backlogEvents;
  const inbox = new Inbox(services.listener, capacity, () => ask.events?.onOverflow());
  let stream: AsyncIterator<unknown> | undefined;
  const ended = new AbortController();
  const drained = ask.events?.drained ?? (() => Promise.resolve());
  const feed: Subscription = { cursor: undefined, until: ended.signal, drained };
  const stop = (): void => {
    ended.abort();
    inbox.close();
    void stream?.return?.();
  };
  exchange.onCancel = stop;
  try {
    while (!exchange.isCancelled) {
      const { replaced } = job.served;
      feed.until = AbortSignal.any([ended.signal, replaced]);
      const results = await start(job, { pgSubscriber: inbox.readerUntil(replaced) }, feed);
      if (isAsyncIterable(results)) stream = results[Symbol.asyncIterator]();
      job.thread?.leave();
      // A subscription's latency is the time that it took to begin.
      exchange.end(200);
      if (exchange.isCancelled as boolean) return;
      for await (const result of isAsyncIterable(results) ? results : [results]) {
        ask.events?.send(answerTo(job, result));
        if (isHeavy(job.call)) await job.thread?.turn();
      }
      const wasInterrupted = job.call.operation.readsFeed ? replaced.aborted : inbox.wasInterrupted;
      if (!wasInterrupted) return;
      assertInService(services, endpoint, caller.identity.partner);
      job = await admit(job);
    }
  } catch (error) {
    // Such as a cursor that has expired.
    if (!(error instanceof SafeError)) throw error;
    ask.events?.send(exchange.answer({ errors: [locatedError(error, undefined)] }));
  } finally {
    stop();
  }
}
