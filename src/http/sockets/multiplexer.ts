import type { IncomingMessage } from "node:http";
import { type Message, MessageType, type SubscribePayload } from "graphql-ws";
import type { Identity } from "../../auth/identity.ts";
import type { Endpoint } from "../../endpoints/endpoint.ts";
import { overLimit } from "../../limits/size.ts";
import { CALLER_GONE, Exchange } from "../exchange.ts";
import { toParams } from "../params.ts";
import type { Services } from "../services.ts";
import { SocketOperation } from "./operation.ts";
import type { Outbox } from "./outbox.ts";
import { countRequest } from "./standing.ts";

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
  operation?: SocketOperation;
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
    return [...this.#slots.values()].some(({ operation }) => operation?.isMutation);
  }

  has(id: string): boolean {
    return this.#slots.has(id);
  }

  /** Answers with results or an error, and never throws. */
  async run(identity: Identity, id: string, payload: SubscribePayload): Promise<void> {
    const { services, endpoint, request, outbox, onOverflow } = this.#options;
    const headers = payload.extensions?.traceparent ? payload.extensions : request.headers;
    const exchange = new Exchange(services, endpoint, "websocket", { headers });
    exchange.identity = identity;
    const slot: Slot = {};
    this.#slots.set(id, slot);
    const reply = (message: Message): void => {
      if (!slot.isCancelled) outbox.post(message);
    };
    // A client sends an operation again unless it hears of its end, so no backlog may drop that.
    const deliver = async (message: Message): Promise<void> => {
      if (!slot.isCancelled) await outbox.deliver(message);
    };
    try {
      await countRequest(services, endpoint, identity);
      this.#claimTurn(slot);
      const operation = await SocketOperation.admit({
        services,
        caller: { endpoint, identity, request, transport: "websocket" },
        params: toParams(payload),
        idempotencyKey: payload.extensions?.idempotencyKey,
        exchange,
        onOverflow,
      });
      if (slot.isCancelled) {
        exchange.end(CALLER_GONE);
        return;
      }
      slot.operation = operation;
      const send: (message: Message) => Promise<void> | void = operation.isSubscription
        ? reply
        : deliver;
      await operation.run((answer) =>
        send({ type: MessageType.Next, id, payload: answer } as Message),
      );
      void send({ type: MessageType.Complete, id });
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
    slot.operation?.stop();
    this.#slots.delete(id);
  }

  /** Leaves the queries and mutations that have begun. The rest are safe to send again. */
  windDown(): void {
    for (const [id, { operation }] of this.#slots) {
      if (!operation || operation.isSubscription) this.cancel(id);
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
