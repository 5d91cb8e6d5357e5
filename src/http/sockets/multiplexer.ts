import type { IncomingMessage } from "node:http";
import { OperationTypeNode } from "graphql";
import { type Message, MessageType, type SubscribePayload } from "graphql-ws";
import type { Identity } from "../../auth/identity.ts";
import type { Endpoint } from "../../endpoints/endpoint.ts";
import { overLimit } from "../../limits/size.ts";
import type { Answer } from "../../request/answer.ts";
import { CALLER_GONE, Exchange } from "../../request/exchange.ts";
import { perform } from "../../request/pipeline.ts";
import { sessionOf } from "../identity.ts";
import { toParams } from "../params.ts";
import type { Services } from "../services.ts";
import type { Outbox } from "./outbox.ts";

interface Options {
  services: Services;
  endpoint: Endpoint;
  request: IncomingMessage;
  outbox: Outbox;
  /** More events wait for a subscription than the limit allows. */
  onOverflow: () => void;
}

/** An operation's id is taken from the moment that it is asked for. */
interface Slot {
  exchange: Exchange;
  isCancelled?: boolean;
}

/** The operations that share one socket, each under the id that the client gave it. */
export class Multiplexer {
  readonly #options: Options;
  readonly #slots = new Map<string, Slot>();
  /** Includes cancelled operations that are still running, which is what the limit is about. */
  readonly #running = new Set<Slot>();

  constructor(options: Options) {
    this.#options = options;
  }

  /** Whether the client still waits for anything. */
  get isBusy(): boolean {
    return this.#slots.size > 0;
  }

  get owesMutation(): boolean {
    return [...this.#slots.values()].some(
      ({ exchange }) => exchange.operationType === OperationTypeNode.MUTATION,
    );
  }

  has(id: string): boolean {
    return this.#slots.has(id);
  }

  /** Answers with results or an error, and never throws. */
  async run(identity: Identity, id: string, payload: SubscribePayload): Promise<void> {
    const { services, endpoint, request, outbox, onOverflow } = this.#options;
    const headers = payload.extensions?.traceparent ? payload.extensions : request.headers;
    const exchange = new Exchange(services, endpoint, "websocket", { headers });
    const slot: Slot = { exchange };
    this.#slots.set(id, slot);
    const reply = (message: Message): void => {
      if (!slot.isCancelled) outbox.post(message);
    };
    // A client sends an operation again unless it hears of its end, so no backlog may drop that.
    const deliver = async (message: Message): Promise<void> => {
      if (!slot.isCancelled) await outbox.deliver(message);
    };
    const next = (answer: Answer): Message =>
      ({ type: MessageType.Next, id, payload: answer }) as Message;
    const session = sessionOf(services, endpoint, identity);
    const caller = { identity, address: services.addressOf(request), session };
    try {
      const answer = await perform(exchange, caller, () => {
        this.#claimTurn(slot);
        const send = (event: Answer): void => reply(next(event));
        const events = { send, drained: () => outbox.drained(), onOverflow };
        return { ...toParams(payload), idempotencyKey: payload.extensions?.idempotencyKey, events };
      });
      exchange.end(answer ? 200 : CALLER_GONE);
      if (!answer) {
        reply({ type: MessageType.Complete, id });
        return;
      }
      if (exchange.isRepeat) answer.extensions = { ...answer.extensions, idempotentReplayed: true };
      await deliver(next(answer));
      void deliver({ type: MessageType.Complete, id });
    } catch (error) {
      const refusal = exchange.refuse(error);
      reply({ type: MessageType.Error, id, payload: refusal.errors });
      exchange.end(refusal.status);
    } finally {
      this.#running.delete(slot);
      if (this.#slots.get(id) === slot) this.#slots.delete(id);
    }
  }

  cancel(id: string): void {
    const slot = this.#slots.get(id);
    if (!slot) return;
    slot.isCancelled = true;
    slot.exchange.cancel();
    this.#slots.delete(id);
  }

  /** Leaves the queries and mutations that have begun. The rest are safe to send again. */
  windDown(): void {
    for (const [id, { exchange }] of this.#slots) {
      const type = exchange.operationType;
      if (!type || type === OperationTypeNode.SUBSCRIPTION) this.cancel(id);
    }
  }

  cancelAll(): void {
    for (const id of this.#slots.keys()) this.cancel(id);
  }

  #claimTurn(slot: Slot): void {
    const limit = this.#options.endpoint.settings.limits.operationsPerSocket;
    if (this.#running.size >= limit) {
      const what = "The socket would run more operations than";
      throw overLimit("TOO_MANY_OPERATIONS", what, limit, "End one first.");
    }
    this.#running.add(slot);
  }
}
