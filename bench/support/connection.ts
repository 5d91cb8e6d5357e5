// A bare HTTP/1.1 client. It shares its cores with what it measures, so it must cost next to nothing.
import { once } from "node:events";
import { connect, type Socket } from "node:net";
import type { Request } from "./workloads.ts";

export interface Answer {
  body: Buffer;
  /** A status other than 200, a GraphQL error, or a missing row. */
  isError: boolean;
}

export class Connection {
  readonly #socket: Socket;
  #received: Buffer = Buffer.alloc(0);
  #pending: PromiseWithResolvers<Answer> | undefined;

  static async open(url: string): Promise<Connection> {
    const socket = connect({ host: "127.0.0.1", port: Number(new URL(url).port), noDelay: true });
    await once(socket, "connect");
    return new Connection(socket);
  }

  private constructor(socket: Socket) {
    this.#socket = socket;
    socket.on("data", (chunk: Buffer) => this.#receive(chunk));
    socket.on("error", (error) => this.#pending?.reject(error));
    socket.on("close", () => this.#pending?.reject(new Error("The server closed the connection.")));
  }

  /** Every server gets the same bytes: the peers read the partner from a header, the gateway the key. */
  send({ path = "/v1/graphql", partner, key, body, idempotencyKey }: Request): Promise<Answer> {
    this.#pending = Promise.withResolvers();
    const headers = `Host: bench\r\nAuthorization: Bearer ${key}\r\nX-Partner: ${partner}\r\n`;
    this.#socket.write(
      body === ""
        ? `GET ${path} HTTP/1.1\r\n${headers}\r\n`
        : `POST ${path} HTTP/1.1\r\n${headers}Content-Type: application/json\r\n` +
            (idempotencyKey ? `Idempotency-Key: ${idempotencyKey}\r\n` : "") +
            `Content-Length: ${Buffer.byteLength(body)}\r\n\r\n${body}`,
    );
    return this.#pending.promise;
  }

  /** A server closes one that has long been idle. */
  get isOpen(): boolean {
    return !this.#socket.destroyed;
  }

  close(): void {
    this.#socket.destroy();
  }

  #receive(chunk: Buffer): void {
    const bytes = this.#received.length > 0 ? Buffer.concat([this.#received, chunk]) : chunk;
    this.#received = bytes;
    const bodyAt = bytes.indexOf("\r\n\r\n") + 4;
    if (bodyAt < 4) return;
    const head = bytes.toString("latin1", 0, bodyAt);
    const length = /^content-length: (\d+)/im.exec(head)?.[1];
    if (length === undefined) return this.#pending?.reject(new Error(`No length in:\n${head}`));
    if (bytes.length < bodyAt + Number(length)) return;

    const body = bytes.subarray(bodyAt);
    const isError =
      !head.startsWith("HTTP/1.1 200") || body.includes('"errors"') || body.includes(":null");
    this.#received = bytes.subarray(0, 0);
    this.#pending?.resolve({ body, isError });
  }
}
