import type { Socket } from "node:net";
import { MAX_HELD_BYTES } from "./backend.ts";
import { encode, Framer, type Message } from "./frames.ts";

/** The tool's end of a connection. */
export class Peer {
  readonly #socket: Socket;
  readonly #chunks: AsyncIterator<Buffer, undefined>;
  readonly #framer = new Framer();

  constructor(socket: Socket) {
    this.#socket = socket.setNoDelay().on("error", () => undefined);
    this.#chunks = socket[Symbol.asyncIterator]() as AsyncIterator<Buffer, undefined>;
  }

  /** Undefined once it has gone. */
  async read({ isTyped = true, maxBytes = MAX_HELD_BYTES } = {}): Promise<Message | undefined> {
    for (;;) {
      const next = this.#framer.next({ isTyped, maxBytes });
      if (next) return next;
      const chunk = await this.#chunks.next().catch(() => undefined);
      if (!chunk?.value) return undefined;
      this.#framer.push(chunk.value);
    }
  }

  write(messages: Message[] | Buffer): void {
    if (this.#socket.writable)
      this.#socket.write(Array.isArray(messages) ? encode(messages) : messages);
  }

  close(): void {
    this.#socket.destroySoon();
  }
}
