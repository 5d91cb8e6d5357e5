import { once } from "node:events";
import {
  createServer,
  type IncomingMessage,
  type RequestListener,
  type Server,
  type ServerOptions,
} from "node:http";
import type { AddressInfo, Socket } from "node:net";
import type { Duplex } from "node:stream";
import { codeOf, messageOf, StillgateError } from "../common/errors.ts";
import { afterPatience } from "../common/patience.ts";
import { Refusal } from "../common/refusal.ts";
import { refuseUpgrade } from "./sockets/dispatcher.ts";

export type UpgradeHandler = (request: IncomingMessage, socket: Duplex, head: Buffer) => boolean;

/** Longer than the idle time of common load balancers, so that they close first. */
const KEEP_ALIVE_MS = 75_000;
/** At a shutdown, how long a new connection has to begin its first request. */
const FIRST_BYTE_MS = 1000;

interface Options {
  host: string;
  port: number;
  /** The variable that sets the port, for the message when it is taken. */
  variable: string;
  handler: RequestListener;
  upgrade?: UpgradeHandler;
  serverOptions?: ServerOptions;
}

/** A listening port that can be drained. */
export class HttpServer {
  readonly #server: Server;
  readonly #sockets = new Set<Socket>();
  #isDraining = false;

  static async listen(options: Options): Promise<HttpServer> {
    const { host, port, variable } = options;
    const server = new HttpServer(options);
    try {
      await once(server.#server.listen(port, host), "listening");
    } catch (cause) {
      if (codeOf(cause) === "EADDRINUSE") {
        throw new StillgateError("PORT_TAKEN", `Port ${port} on ${host} is already in use.`, {
          hint: `Stop whatever holds it, or choose another with ${variable}.`,
          cause,
        });
      }
      const message = `Cannot listen on ${host}:${port}: ${messageOf(cause)}`;
      throw new StillgateError("CANNOT_LISTEN", message, {
        hint: `Check ${variable.replace("PORT", "HOST")} and ${variable}.`,
        cause,
      });
    }
    return server;
  }

  private constructor({ handler, upgrade, serverOptions }: Options) {
    const timeouts = {
      // These also run while a schema is built, which on a large one takes many seconds.
      headersTimeout: 60_000,
      requestTimeout: 90_000,
      keepAliveTimeout: KEEP_ALIVE_MS,
      connectionsCheckingInterval: 2000,
    };
    // Some clients, Java's among them, offer HTTP/2 with an ordinary request.
    const shouldUpgradeCallback = ({ headers }: IncomingMessage): boolean =>
      upgrade !== undefined && headers.upgrade?.toLowerCase() === "websocket";
    const options = { ...timeouts, shouldUpgradeCallback, ...serverOptions };
    this.#server = createServer(options, (request, response) => {
      if (this.#isDraining) response.setHeader("Connection", "close");
      handler(request, response);
    });
    this.#server.on("connection", (socket) => {
      this.#sockets.add(socket.on("close", () => this.#sockets.delete(socket)));
    });
    if (!upgrade) return;
    this.#server.on("upgrade", (request, socket, head) => {
      if (upgrade(request, socket, head)) return;
      refuseUpgrade(socket, new Refusal("NOT_FOUND", "There is nothing at this path."));
    });
  }

  get url(): string {
    const { address, port } = this.#server.address() as AddressInfo;
    const host = address === "0.0.0.0" || address === "::" ? "127.0.0.1" : address;
    return `http://${host.includes(":") ? `[${host}]` : host}:${port}`;
  }

  /** Goes on serving, but asks each client to close its connection. */
  drain(): void {
    this.#isDraining = true;
  }

  /** Stops listening, and gives running requests `graceMs` to finish. */
  async close(graceMs: number): Promise<void> {
    this.drain();
    const server = this.#server;
    const closed = new Promise((resolve) => server.close(resolve));
    const sweep = setInterval(() => server.closeIdleConnections(), 50);
    const deadline = setTimeout(() => server.closeAllConnections(), graceMs);
    // Node does not count as idle a connection that a client has opened in reserve.
    const cancelDrop = afterPatience(FIRST_BYTE_MS, () => {
      for (const socket of this.#sockets) if (socket.bytesRead === 0) socket.destroy();
    });
    await closed;
    cancelDrop();
    clearInterval(sweep);
    clearTimeout(deadline);
  }
}
