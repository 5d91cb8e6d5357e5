import type { Message } from "graphql-ws";
import type { WebSocket } from "ws";
import { restoreNumbers } from "../../common/exact-json.ts";

/** What holding a frame costs beyond its content, so that empty ones add up too. */
const FRAME_BYTES = 64;

const textOf = (message: Message): string => restoreNumbers(JSON.stringify(message));

/** What a socket has yet to send. A peer that does not read cannot make it grow without bound. */
export class Outbox {
  readonly #socket: WebSocket;
  readonly #maxBytes: number;
  readonly #onOverflow: () => void;
  #waitingBytes = 0;
  #lastSent = Promise.resolve();

  constructor(socket: WebSocket, maxBytes: number, onOverflow: () => void) {
    this.#socket = socket;
    this.#maxBytes = maxBytes;
    this.#onOverflow = onOverflow;
    socket.on("ping", (data) => this.#queue(data, (sent) => socket.pong(data, false, sent)));
  }

  /** Adds to the backlog. */
  post(message: Message): void {
    const text = textOf(message);
    this.#queue(text, (sent) => this.#socket.send(text, sent));
  }

  /**
   * For the answer to a query or mutation, which may be larger than any backlog. Its operation
   * waits here, so the limit on operations bounds these.
   */
  deliver(message: Message): Promise<void> {
    return new Promise((resolve) => this.#socket.send(textOf(message), () => resolve()));
  }

  /** Settles when the backlog has been sent. */
  drained(): Promise<void> {
    return this.#lastSent;
  }

  #queue(content: string | Buffer, write: (sent: () => void) => void): void {
    if (this.#socket.readyState !== this.#socket.OPEN) return;
    if (this.#waitingBytes > this.#maxBytes) {
      this.#onOverflow();
      return;
    }
    const bytes = Buffer.byteLength(content) + FRAME_BYTES;
    this.#waitingBytes += bytes;
    this.#lastSent = new Promise((resolve) =>
      write(() => {
        this.#waitingBytes -= bytes;
        resolve();
      }),
    );
  }
}
