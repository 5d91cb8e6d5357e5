// The graphql-ws protocol on one socket, with that library's parser and close codes. Its server
// forgets a cancelled operation that is still running, which the limits must go on counting, and
// gives that operation's answer to the next one that takes its id.
import type { IncomingMessage } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { CloseCode, type Message, MessageType, validateMessage } from "graphql-ws";
import type { WebSocket } from "ws";
import { unauthenticated } from "../../auth/authenticator.ts";
import type { Identity } from "../../auth/identity.ts";
import { parseExactJson } from "../../common/exact-json.ts";
import { Refusal } from "../../common/refusal.ts";
import type { Endpoint } from "../../endpoints/endpoint.ts";
import { Exchange } from "../../request/exchange.ts";
import { assertStillWelcome, welcome } from "../../request/welcome.ts";
import { identify } from "../identity.ts";
import type { Services } from "../services.ts";
import { Multiplexer } from "./multiplexer.ts";
import { Outbox } from "./outbox.ts";

/** Standard close codes on which graphql-ws clients reconnect. */
const SERVICE_RESTART = 1012;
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

export class Connection {
  identity: Identity | undefined;
  readonly endpoint: Endpoint;
  readonly #options: Options;
  readonly #outbox: Outbox;
  readonly #operations: Multiplexer;
  readonly #initTimer: NodeJS.Timeout;
  #hasInit = false;
  /** Set from the moment that the gateway has decided to close the socket. */
  #closing: Promise<void> | undefined;

  constructor(options: Options) {
    this.#options = options;
    this.endpoint = options.endpoint;
    const { backlogBytes } = options.endpoint.settings.limits;
    const onOverflow = (): void => this.#closeBehind();
    this.#outbox = new Outbox(options.socket, backlogBytes, onOverflow);
    this.#operations = new Multiplexer({ ...options, outbox: this.#outbox, onOverflow });
    this.#initTimer = setTimeout(() => {
      this.close(CloseCode.ConnectionInitialisationTimeout, "Connection initialisation timeout");
    }, INIT_WAIT_MS);
    options.socket
      .on("message", (data: Buffer) => this.#receive(data.toString()))
      .on("close", () => this.#stopAll())
      // ws closes the socket itself, with the code that fits.
      .on("error", () => undefined);
  }

  /**
   * Takes no more operations, and closes once the running ones are answered: a client that
   * reconnects sends again what was not, and a mutation would commit twice.
   */
  close(code: number, reason: string): void {
    this.#closing ??= this.#closeWhenAnswered(code, reason);
  }

  /** Settles once the socket has been told to close. */
  async restart(): Promise<void> {
    this.close(SERVICE_RESTART, "Reconnect");
    await this.#closing;
  }

  /** Closes the socket unless its credential and its version are still good. */
  async review(): Promise<void> {
    try {
      if (this.identity && !this.#closing)
        await assertStillWelcome(this.#options.services, this.endpoint, this.identity);
    } catch (error) {
      this.#closeFor(error instanceof Refusal ? error : undefined);
    }
  }

  async #closeWhenAnswered(code: number, reason: string): Promise<void> {
    const { socket, services } = this.#options;
    this.#operations.windDown();
    const deadline = Date.now() + services.config.shutdown.graceMs;
    while (this.#operations.isBusy && Date.now() < deadline) await sleep(20);
    // On this code clients give up, and leave it to their user to find out what happened.
    if (this.#operations.owesMutation)
      socket.close(CloseCode.InternalServerError, "MUTATION_UNANSWERED");
    else socket.close(code, reason);
    this.#stopAll();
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
        if (this.#closing) break;
        if (!this.identity) this.close(CloseCode.Unauthorized, "Unauthorized");
        else if (this.#operations.has(message.id))
          this.close(CloseCode.SubscriberAlreadyExists, "Id is in use");
        else void this.#operations.run(this.identity, message.id, message.payload);
        break;
      case MessageType.Complete:
        this.#operations.cancel(message.id);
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
    const exchange = new Exchange(services, endpoint, "websocket", { headers: request.headers });
    try {
      const identity = await identify(services, endpoint, request, authorizationIn(payload));
      if (identity.kind === "anonymous") throw unauthenticated("Sign in over HTTP first.");
      await welcome(exchange, { identity, address: services.addressOf(request) });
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

  #closeFor(refusal: Refusal | undefined): void {
    const isPassing = !refusal || refusal.status === 429 || refusal.status >= 500;
    this.close(
      isPassing ? TRY_AGAIN_LATER : CloseCode.Forbidden,
      refusal?.code ?? "INTERNAL_ERROR",
    );
  }

  #closeBehind(): void {
    if (this.#closing) return;
    const code = "BACKLOG_FULL";
    this.#options.services.metrics.errors.inc({ endpoint: this.endpoint.settings.name, code });
    this.close(TRY_AGAIN_LATER, code);
  }

  #stopAll(): void {
    clearTimeout(this.#initTimer);
    this.#operations.cancelAll();
  }
}

function messageIn(text: string): Message | undefined {
  try {
    return validateMessage(parseExactJson(text, "spellings"));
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
