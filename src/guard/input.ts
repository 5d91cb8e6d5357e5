import { mkdtemp, open, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { Readable, Writable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import type { FileHandle } from "node:fs/promises";

export const MAX_INPUT_BYTES = 64 * 2 ** 20;
/** Input that pauses for longer may never end, as in CI, so the tool starts without waiting. */
const PAUSE_MS = 50;

/** Standard input that is no terminal, kept for a tool that has to run again. */
export class KeptInput {
  readonly #source: Readable;
  readonly #chunks: Buffer[] = [];
  #bytes = 0;

  constructor(source: Readable) {
    this.#source = source.on("data", this.#keep);
    source.resume();
  }

  get isWhole(): boolean {
    return this.#bytes <= MAX_INPUT_BYTES;
  }

  /**
   * All of it in a file with no name, if it ends soon or `isAwaited`. Node's pipes are sockets,
   * which a tool cannot open as /dev/stdin.
   */
  async asFile({ isAwaited }: { isAwaited: boolean }): Promise<FileHandle | undefined> {
    for (let seen = -1; !this.#hasEnded && this.isWhole && (isAwaited || seen < this.#bytes);) {
      seen = this.#bytes;
      await sleep(PAUSE_MS);
    }
    if (!this.#hasEnded || !this.isWhole) return undefined;
    const dir = await mkdtemp(join(tmpdir(), "stillgate-"));
    try {
      await writeFile(join(dir, "input"), this.#chunks);
      return await open(join(dir, "input"));
    } finally {
      await rm(dir, { recursive: true, force: true });
    }
  }

  /** Gives what has come, and the rest as it comes. */
  pipeTo(tool: Writable): void {
    // The tool need not read it.
    tool.on("error", () => undefined);
    for (const chunk of this.#chunks) tool.write(chunk);
    this.#source.pipe(tool);
  }

  /** Lets the process end while the input is still open. */
  close(): void {
    this.#source.off("data", this.#keep).unpipe().pause();
  }

  get #hasEnded(): boolean {
    return this.#source.readableEnded;
  }

  readonly #keep = (chunk: Buffer): void => {
    this.#chunks.push(chunk);
    this.#bytes += chunk.length;
    if (!this.isWhole) this.#source.off("data", this.#keep).pause();
  };
}
