// The graphql-ws protocol on one socket, with that library's parser and close codes. Its server
// forgets a cancelled operation that is still running, which the limits must go on counting, and
// gives that operation's answer to the next one that takes its id.
import type { IncomingMessage } from "node:http";
import { CloseCode, type Message, MessageType, parseMessage } from "graphql-ws";
import type { WebSocket } from "ws";
import { unauthenticated } from "../../auth/authenticator.ts";
import type { Identity } from "../../auth/identity.ts";
import { Refusal } from "../../common/refusal.ts";
import type { Endpoint } from "../../endpoints/endpoint.ts";
import { countHit } from "../../limits/rate.ts";
import { overLimit } from "../../limits/size.ts";
import { Exchange } from "../exchange.ts";
import { identify } from "../identity.ts";
import { assertInService } from "../lifecycle.ts";
import { toParams } from "../params.ts";
import { allowanceOf } from "../rate-limit.ts";
import type { Services } from "../services.ts";
import { SocketOperation } from "./operation.ts";
import { Outbox } from "./outbox.ts";

/** Standard close codes on which graphql-ws clients reconnect. */
export const SERVICE_RESTART = 1012;
const TRY_AGAIN_LATER = 1013;

const INIT_WAIT_MS = 5000;

interface Options {
  services: Services;
  endpoint: Endpoint;
  request: IncomingMessage;
  socket: WebSocket;
  /** Throws if the identity has all the sockets that it may. */
  claimSlot: (identity: Identity) => void;
}

/** An operation's id is taken from the moment that it is asked for. */
interface Slot {
  operation?: SocketOperation;
  isCancelled?: boolean;
}

export class Connection {
  identity: Identity | undefined;
  readonly endpoint: Endpoint;
  readonly #options: Options;
  readonly #outbox: Outbox;
  readonly #slots = new Map<string, Slot>();
  /** Includes cancelled operations that are still running, which is what the limit is about. */
  readonly #running = new Set<Slot>();
  readonly #initTimer: NodeJS.Timeout;
  #hasInit = false;

  constructor(options: Options) {
    this.#options = options;
    this.endpoint = options.endpoint;
    const { backlogBytes } = options.endpoint.settings.limits;
    this.#outbox = new Outbox(options.socket, backlogBytes, () => this.#closeBehind());
    this.#initTimer = setTimeout(() => {
      this.close(CloseCode.ConnectionInitialisationTimeout, "Connection initialisation timeout");
    }, INIT_WAIT_MS);
    options.socket
      .on("message", (data: Buffer) => this.#receive(data.toString()))
      .on("close", () => this.#stopAll())
      // ws closes the socket itself, with the code that fits.
      .on("error", () => undefined);
  }

  /** Whether a query or mutation is under way. */
  get isBusy(): boolean {
    return [...this.#running].some(({ operation }) => !operation?.isSubscription);
  }

  close(code: number, reason: string): void {
    this.#stopAll();
    this.#options.socket.close(code, reason);
  }

  /** Closes the socket unless its credential and its version are still good. */
  async review(): Promise<void> {
    try {
      if (this.identity) await this.#assertStillWelcome(this.identity);
    } catch (error) {
      this.#closeFor(error instanceof Refusal ? error : undefined);
    }
  }

  #receive(text: string): void {
    const { socket } = this.#options;
    if (socket.readyState !== socket.OPEN) return;
    const message = messageIn(text);
    switch (message?.type) {
      case MessageType.ConnectionInit:
        if (this.#hasInit) this.close(CloseCode.TooManyInitialisationRequests, "Initialised twice");
        else void this.#initialise(message.payload ?? {});
        break;
      case MessageType.Subscribe:
        if (!this.identity) this.close(CloseCode.Unauthorized, "Unauthorized");
        else if (this.#slots.has(message.id))
          this.close(CloseCode.SubscriberAlreadyExists, "Id is in use");
        else void this.#subscribe(this.identity, message.id, message.payload);
        break;
      case MessageType.Complete:
        this.#cancel(message.id);
        break;
      case MessageType.Ping:
        this.#outbox.post({ type: MessageType.Pong });
        break;
      case MessageType.Pong:
        break;
      default:
        this.close(CloseCode.BadRequest, "Invalid message received");
    }
  }

  async #initialise(payload: Record<string, unknown>): Promise<void> {
    this.#hasInit = true;
    const { services, endpoint, request, claimSlot } = this.#options;
    const exchange = new Exchange(services, endpoint, "websocket");
    try {
      const identity = await identify(services, endpoint, request, authorizationIn(payload));
      if (identity.kind === "anonymous") throw unauthenticated("Sign in over HTTP first.");
      exchange.identity = identity;
      await this.#countRequest(identity);
      claimSlot(identity);
      this.identity = identity;
      clearTimeout(this.#initTimer);
      this.#outbox.post({ type: MessageType.ConnectionAck });
      exchange.end(101);
    } catch (error) {
      const refusal = exchange.refuse(error);
      this.#closeFor(refusal);
      exchange.end(refusal.status);
    }
  }

  async #subscribe(identity: Identity, id: string, payload: unknown): Promise<void> {
    const { services, endpoint, request } = this.#options;
    const exchange = new Exchange(services, endpoint, "websocket");
    exchange.identity = identity;
    const slot: Slot = {};
    this.#slots.set(id, slot);
    const reply = (message: Message): void => {
      if (!slot.isCancelled) this.#outbox.post(message);
    };
    try {
      await this.#countRequest(identity);
      this.#claimTurn(slot);
      const operation = await SocketOperation.admit({
        services,
        caller: { endpoint, identity, request, transport: "websocket" },
        params: toParams(payload),
        exchange,
        onOverflow: () => this.#closeBehind(),
      });
      if (slot.isCancelled) return;
      slot.operation = operation;
      await operation.run(async (answer) => {
        const message = { type: MessageType.Next, id, payload: answer } as Message;
        if (operation.isSubscription) reply(message);
        else if (!slot.isCancelled) await this.#outbox.deliver(message);
      });
      reply({ type: MessageType.Complete, id });
    } catch (error) {
      const refusal = exchange.refuse(error);
      reply({ type: MessageType.Error, id, payload: refusal.errors });
      exchange.end(refusal.status);
    } finally {
      this.#running.delete(slot);
      if (this.#slots.get(id) === slot) this.#slots.delete(id);
    }
  }

  #claimTurn(slot: Slot): void {
    const limit = this.endpoint.settings.limits.operationsPerSocket;
    if (this.#running.size >= limit) {
      const what = "The socket would run more operations than";
      throw overLimit("TOO_MANY_OPERATIONS", what, limit, "End one first.");
    }
    this.#running.add(slot);
  }

  /** The stages between identity and parsing, as over HTTP. */
  async #countRequest(identity: Identity): Promise<void> {
    const { key, limit } = allowanceOf(identity, this.endpoint.settings);
    await countHit(this.#options.services.counters, "RATE_LIMITED", key, limit);
    await this.#assertStillWelcome(identity);
  }

  async #assertStillWelcome(identity: Identity): Promise<void> {
    const { services, endpoint } = this.#options;
    if (!(await services.credentials.stillHolds(identity))) {
      throw unauthenticated("The credentials have expired or been revoked.");
    }
    assertInService(services, endpoint, identity.partner);
  }

  #closeFor(refusal: Refusal | undefined): void {
    const isPassing = !refusal || refusal.status === 429 || refusal.status >= 500;
    this.close(
      isPassing ? TRY_AGAIN_LATER : CloseCode.Forbidden,
      refusal?.code ?? "INTERNAL_ERROR",
    );
  }

  #closeBehind(): void {
    const code = "BACKLOG_FULL";
    this.#options.services.metrics.errors.inc({ endpoint: this.endpoint.settings.name, code });
    this.close(TRY_AGAIN_LATER, code);
  }

  #cancel(id: string): void {
    const slot = this.#slots.get(id);
    if (!slot) return;
    slot.isCancelled = true;
    slot.operation?.stop();
    this.#slots.delete(id);
  }

  #stopAll(): void {
    clearTimeout(this.#initTimer);
    for (const id of this.#slots.keys()) this.#cancel(id);
  }
}

function messageIn(text: string): Message | undefined {
  try {
    return parseMessage(text);
  } catch {
    return undefined;
  }
}

/** Clients put it at the top or under `headers`, in either letter case. */
function authorizationIn(payload: Record<string, unknown>): string | undefined {
  const entries = [payload, Object(payload.headers) as object].flatMap((each) =>
    Object.entries(each),
  );
  const value: unknown = entries.find(([name]) => name.toLowerCase() === "authorization")?.[1];
  return typeof value === "string" ? value : undefined;
}
