import { SafeError } from "postgraphile/grafast";
import type { Subscriber } from "../execute/context.ts";
import type { Listener } from "../postgres/listener.ts";
import { withExactKeys } from "../schema/values/keys.ts";

/** PostgreSQL cuts longer names short, which could join two callers' channels. */
const MAX_CHANNEL_BYTES = 63;

interface Queue {
  payloads: string[];
  wake: () => void;
  listening: Promise<void>;
  stop: () => void;
}

/**
 * The notifications waiting for one subscription. They stay here while a reload swaps the schema
 * that reads them, so none is lost. PostGraphile's own subscriber would queue without a bound.
 */
export class Inbox {
  readonly #listener: Listener;
  readonly #capacity: number;
  readonly #onOverflow: () => void;
  readonly #queues = new Map<string, Queue>();
  /** Whether a stream has ended because its schema was replaced. */
  wasInterrupted = false;
  #isClosed = false;

  constructor(listener: Listener, capacity: number, onOverflow: () => void) {
    this.#listener = listener;
    this.#capacity = capacity;
    this.#onOverflow = onOverflow;
  }

  /** Its streams end when `replaced` aborts, and leave what they have not read. */
  readerUntil(replaced: AbortSignal): Subscriber {
    this.wasInterrupted = false;
    return {
      subscribe: async (channel) => {
        const queue = this.#queueOf(channel);
        await queue.listening;
        return this.#read(queue, replaced);
      },
    };
  }

  close(): void {
    this.#isClosed = true;
    for (const queue of this.#queues.values()) {
      queue.stop();
      queue.wake();
    }
  }

  async *#read(queue: Queue, replaced: AbortSignal): AsyncIterableIterator<string> {
    const wake = (): void => queue.wake();
    replaced.addEventListener("abort", wake);
    try {
      while (!this.#isClosed && !replaced.aborted) {
        const payload = queue.payloads.shift();
        if (payload === undefined) await new Promise<void>((resolve) => (queue.wake = resolve));
        else yield payload;
      }
      this.wasInterrupted = !this.#isClosed;
    } finally {
      replaced.removeEventListener("abort", wake);
    }
  }

  #queueOf(channel: string): Queue {
    const known = this.#queues.get(channel);
    if (known) return known;
    const isUsable = /^[^\0]+$/.test(channel) && Buffer.byteLength(channel) <= MAX_CHANNEL_BYTES;
    if (!isUsable || this.#isClosed) {
      const message = `A channel's name, prefix included, must be 1 to ${MAX_CHANNEL_BYTES} bytes of text.`;
      throw new SafeError(message, { code: "BAD_USER_INPUT" });
    }
    const queue: Queue = {
      payloads: [],
      wake: () => undefined,
      ...this.#listener.listen(channel, (payload) => {
        // Plans parse each payload as JSON, and a bare NOTIFY has none.
        if (queue.payloads.length < this.#capacity)
          queue.payloads.push(withExactKeys(payload || "{}"));
        else this.#onOverflow();
        queue.wake();
      }),
    };
    this.#queues.set(channel, queue);
    return queue;
  }
}
