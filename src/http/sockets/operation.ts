import { type ExecutionResult, OperationTypeNode } from "graphql";
import { isAsyncIterable } from "postgraphile/grafast";
import { markNumbers, parseExactJson } from "../../common/exact-json.ts";
import type { CallContext } from "../../execute/context.ts";
import type { Call, Results, ServedSchema } from "../../execute/served-schema.ts";
import type { KeyedRequest } from "../../store/idempotency.ts";
import { admit, type Caller, contextFor } from "../admission.ts";
import { type Answer, CALLER_GONE, type Exchange } from "../exchange.ts";
import { keyedRequestOf } from "../idempotency/key.ts";
import { runOnce } from "../idempotency/once.ts";
import { sessionOf } from "../identity.ts";
import { assertInService } from "../lifecycle.ts";
import type { Params } from "../params.ts";
import type { Services } from "../services.ts";
import { Inbox } from "./inbox.ts";

interface Options {
  services: Services;
  caller: Caller;
  params: Params;
  idempotencyKey: unknown;
  exchange: Exchange;
  /** More events wait than the limit allows. */
  onOverflow: () => void;
}

/** One operation on a socket. A subscription moves to each new schema that a reload brings. */
export class SocketOperation {
  readonly #options: Options;
  readonly #inbox: Inbox;
  #served: ServedSchema;
  #call: Call;
  #stream: AsyncIterator<unknown> | undefined;
  #isStopped = false;

  static async admit(options: Options): Promise<SocketOperation> {
    const served = options.caller.endpoint.current();
    const call = await admit(options.services, options.caller, served, options.params);
    options.exchange.begin(call);
    return new SocketOperation(options, served, call);
  }

  private constructor(options: Options, served: ServedSchema, call: Call) {
    const { services, caller, onOverflow } = options;
    [this.#options, this.#served, this.#call] = [options, served, call];
    const capacity = caller.endpoint.settings.limits.backlogEvents;
    this.#inbox = new Inbox(services.listener, capacity, onOverflow);
  }

  get isSubscription(): boolean {
    return this.#call.operation.type === OperationTypeNode.SUBSCRIPTION;
  }

  get isMutation(): boolean {
    return this.#call.operation.type === OperationTypeNode.MUTATION;
  }

  /** Settles when there will be no more answers. Throws if a new schema refuses the operation. */
  async run(send: (answer: Answer) => Promise<void> | void): Promise<void> {
    const { services, caller, params, exchange } = this.#options;
    const keyed = keyedRequestOf(this.#options.idempotencyKey, caller, this.#call);
    if (keyed) return send(await this.#runOnce(keyed));
    try {
      for (;;) {
        const results = await this.#start();
        const stream = isAsyncIterable(results) ? results : [results];
        if (isAsyncIterable(stream)) this.#stream = stream[Symbol.asyncIterator]();
        // A subscription's latency is the time that it took to begin.
        exchange.end(exchange.isCancelled ? CALLER_GONE : 200);
        if (this.#isStopped) return;
        for await (const result of stream) {
          await send(exchange.answer(this.#served.finish(this.#call, result)));
        }
        if (!this.#inbox.wasInterrupted) return;
        assertInService(services, caller.endpoint, caller.identity.partner);
        this.#served = caller.endpoint.current();
        this.#call = await admit(services, caller, this.#served, params);
      }
    } finally {
      this.stop();
    }
  }

  stop(): void {
    this.#isStopped = true;
    this.#options.exchange.abandon();
    this.#inbox.close();
    void this.#stream?.return?.();
  }

  async #runOnce(keyed: KeyedRequest): Promise<Answer> {
    const { exchange } = this.#options;
    const outcome = await runOnce({ ...this.#options, keyed }, async (withPgClient) => {
      const result = (await this.#start({ withPgClient })) as ExecutionResult;
      return exchange.answer(this.#served.finish(this.#call, result));
    });
    exchange.end(200);
    if (typeof outcome !== "string") return outcome;
    const answer = markNumbers(parseExactJson(outcome, "spellings")) as Answer;
    if (exchange.isRepeat) answer.extensions = { ...answer.extensions, idempotentReplayed: true };
    return answer;
  }

  #start(overrides?: Partial<CallContext>): Promise<Results> {
    const { services, caller, exchange } = this.#options;
    const context = {
      ...contextFor(caller, this.#call, exchange.watcher),
      session: sessionOf(services, caller.endpoint, caller.identity),
      pgSubscriber: this.#inbox.readerUntil(this.#served.replaced),
      ...overrides,
    };
    return this.#served.run(this.#call, context, { explain: false, requestContext: {} });
  }
}
