import { type IncomingMessage, STATUS_CODES } from "node:http";
import type { Duplex } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { CloseCode, GRAPHQL_TRANSPORT_WS_PROTOCOL, handleProtocols } from "graphql-ws";
import { type WebSocket, WebSocketServer } from "ws";
import type { Identity } from "../../auth/identity.ts";
import type { Refusal } from "../../common/refusal.ts";
import { repeat } from "../../common/timing.ts";
import { type Endpoint, schemaUnavailable } from "../../endpoints/endpoint.ts";
import { overLimit } from "../../limits/size.ts";
import { findRoute, localUrl, type Port } from "../routes.ts";
import type { Services } from "../services.ts";
import { Connection } from "./connection.ts";

const REVIEW_EVERY_MS = 400;
/** Keeps proxies from closing a quiet socket, and finds peers that have vanished. */
const PING_EVERY_MS = 25_000;
/** Sockets from one address that have not yet said who they are. */
const MAX_UNIDENTIFIED = 100;
const CLOSE_WAIT_MS = 1000;

/** Pings are answered by the outbox, which bounds what a peer leaves unread. */
const SERVER_OPTIONS = { noServer: true, clientTracking: false, autoPong: false, handleProtocols };

interface Entry {
  connection: Connection;
  address: string;
  isAlive: boolean;
}

/** Takes WebSocket upgrades for every endpoint, and leaves those for other paths alone. */
export class SocketDispatcher {
  readonly #services: Services;
  readonly #open = new Map<WebSocket, Entry>();
  readonly #servers = new WeakMap<Endpoint, WebSocketServer>();
  readonly #stopTimers: (() => Promise<void>)[];
  #isClosing = false;

  constructor(services: Services) {
    this.#services = services;
    const onError = (error: unknown): void => services.log.error({ error }, "socket upkeep failed");
    this.#stopTimers = [
      repeat(REVIEW_EVERY_MS, () => this.#review(), onError),
      repeat(PING_EVERY_MS, () => this.#ping(), onError),
    ];
  }

  /** False if the path is not the gateway's, in which case the socket has not been touched. */
  upgrade(port: Port, request: IncomingMessage, stream: Duplex, head: Buffer): boolean {
    const url = localUrl(this.#services, request);
    const route = url === undefined ? undefined : findRoute(this.#services, port, url);
    if (route?.kind !== "graphql") return false;
    const { endpoint } = route;
    const address = this.#services.addressOf(request);
    const unidentified = this.#count(
      (entry) => entry.address === address && !entry.connection.identity,
    );

    if (!endpoint.isReady || this.#isClosing) {
      refuseUpgrade(stream, schemaUnavailable());
    } else if (unidentified >= MAX_UNIDENTIFIED) {
      const what = "This address has more sockets waiting to sign in than";
      refuseUpgrade(stream, overLimit("TOO_MANY_SOCKETS", what, MAX_UNIDENTIFIED, "Try again."));
    } else {
      this.#serverOf(endpoint).handleUpgrade(request, stream, head, (socket) => {
        this.#accept(endpoint, request, socket, address);
      });
    }
    return true;
  }

  /** Tells every client to reconnect, each once its queries and mutations have been answered. */
  async restartAll(): Promise<void> {
    const closing = [...this.#open].map(async ([socket, { connection }]) => {
      await connection.restart();
      const waitUntil = Date.now() + CLOSE_WAIT_MS;
      while (this.#open.has(socket) && Date.now() < waitUntil) await sleep(20);
      socket.terminate();
    });
    await Promise.all(closing);
  }

  async close(): Promise<void> {
    this.#isClosing = true;
    await Promise.all([...this.#stopTimers.map((stop) => stop()), this.restartAll()]);
  }

  #accept(endpoint: Endpoint, request: IncomingMessage, socket: WebSocket, address: string): void {
    const services = this.#services;
    const claimSlot = (identity: Identity): void => this.#claimSlot(endpoint, identity);
    const connection = new Connection({ services, endpoint, request, socket, claimSlot });
    const entry = { connection, address, isAlive: true };
    const gauge = services.metrics.sockets.labels({ endpoint: endpoint.settings.name });
    this.#open.set(socket, entry);
    gauge.inc();
    socket.on("pong", () => (entry.isAlive = true));
    socket.on("close", () => {
      this.#open.delete(socket);
      gauge.dec();
    });
    if (socket.protocol !== GRAPHQL_TRANSPORT_WS_PROTOCOL) {
      connection.close(CloseCode.SubprotocolNotAcceptable, "Use the graphql-transport-ws protocol");
    }
  }

  #claimSlot({ settings }: Endpoint, { subject }: Identity): void {
    const limit = settings.limits.socketsPerIdentity;
    if (this.#count(({ connection }) => connection.identity?.subject === subject) < limit) return;
    throw overLimit("TOO_MANY_SOCKETS", "You would have more sockets than", limit, "Close one.");
  }

  #count(matches: (entry: Entry) => boolean): number {
    let count = 0;
    for (const entry of this.#open.values()) if (matches(entry)) count++;
    return count;
  }

  async #review(): Promise<void> {
    await Promise.all([...this.#open.values()].map(({ connection }) => connection.review()));
  }

  #ping(): void {
    for (const [socket, entry] of this.#open) {
      if (entry.isAlive) socket.ping();
      else socket.terminate();
      entry.isAlive = false;
    }
  }

  #serverOf(endpoint: Endpoint): WebSocketServer {
    const maxPayload = endpoint.settings.limits.bodyBytes;
    const server =
      this.#servers.get(endpoint) ?? new WebSocketServer({ ...SERVER_OPTIONS, maxPayload });
    this.#servers.set(endpoint, server);
    return server;
  }
}

export function refuseUpgrade(stream: Duplex, { status, headers, errors }: Refusal): void {
  const body = JSON.stringify({ errors });
  const head = [
    `HTTP/1.1 ${status} ${STATUS_CODES[status] ?? ""}`,
    ...Object.entries(headers).map(([name, value]) => `${name}: ${value}`),
    "Connection: close",
    "Content-Type: application/json; charset=utf-8",
    `Content-Length: ${Buffer.byteLength(body)}`,
  ];
  stream
    .on("error", () => undefined)
    .end(`${head.join("\r\n")}\r\n\r\n${body}`, () => stream.destroy());
}
