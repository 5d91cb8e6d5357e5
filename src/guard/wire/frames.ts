/** One message of PostgreSQL's protocol. Those that open a connection have no type. */
export interface Message {
  type: string;
  body: Buffer;
}

/** A string is sent as UTF-8, and ends with a zero byte. */
export function message(type: string, ...parts: (Buffer | string)[]): Message {
  const bytes = parts.map((part) => (typeof part === "string" ? Buffer.from(`${part}\0`) : part));
  return { type, body: Buffer.concat(bytes) };
}

export function int16(value: number): Buffer {
  const bytes = Buffer.alloc(2);
  bytes.writeUInt16BE(value);
  return bytes;
}

export function int32(value: number): Buffer {
  const bytes = Buffer.alloc(4);
  bytes.writeInt32BE(value);
  return bytes;
}

export function encode(messages: Message[]): Buffer {
  return Buffer.concat(
    messages.flatMap(({ type, body }) => [Buffer.from(type), int32(body.length + 4), body]),
  );
}

/** The first `count` strings of a body, and the bytes after them. */
export function readStrings(body: Buffer, count = Infinity): { strings: string[]; rest: Buffer } {
  const strings: string[] = [];
  let at = 0;
  for (let end; strings.length < count && (end = body.indexOf(0, at)) !== -1; at = end + 1) {
    strings.push(body.toString("utf8", at, end));
  }
  return { strings, rest: body.subarray(at) };
}

/** Cuts a stream into messages. */
export class Framer {
  #chunks: Buffer[] = [];
  #size = 0;

  push(chunk: Buffer): void {
    this.#chunks.push(chunk);
    this.#size += chunk.length;
  }

  /** Undefined until a whole one has arrived. Throws if its length is impossible. */
  next({ isTyped = true, maxBytes = Infinity } = {}): Message | undefined {
    const start = isTyped ? 1 : 0;
    const length = this.#peek(start + 4)?.readInt32BE(start);
    if (length === undefined) return undefined;
    if (length < 4 || length > maxBytes) throw new RangeError(`a message of ${length} bytes`);
    const bytes = this.#peek(start + length);
    if (!bytes) return undefined;
    this.#chunks[0] = bytes.subarray(start + length);
    this.#size -= start + length;
    return {
      type: bytes.toString("latin1", 0, start),
      body: bytes.subarray(start + 4, start + length),
    };
  }

  /** What has arrived beyond the last message. */
  rest(): Buffer {
    return Buffer.concat(this.#chunks);
  }

  #peek(length: number): Buffer | undefined {
    if (this.#size < length) return undefined;
    if ((this.#chunks[0]?.length ?? 0) < length) this.#chunks = [this.rest()];
    return this.#chunks[0];
  }
}
