import { MAX_HELD_BYTES, tooLarge } from "../wire/backend.ts";
import { type Message, message, readStrings } from "../wire/frames.ts";
import { Ask } from "../wire/messages.ts";
import type { Peer } from "../wire/peer.ts";

/** A Describe of a portal and its Execute, joined because one round trip answers both. */
export const DESCRIBE_AND_EXECUTE = "DE";

/** A client's messages, until it says goodbye. */
export async function* requestsOf(peer: Peer): AsyncGenerator<Message> {
  let describe: Message | undefined;
  for (
    let next = await peer.read();
    next && next.type !== Ask.terminate;
    next = await peer.read()
  ) {
    const held = describe;
    describe = next.type === Ask.describe && !isStatement(next.body) ? next : undefined;
    if (held && next.type === Ask.execute && nameIn(next.body) === nameIn(held.body.subarray(1))) {
      yield { ...next, type: DESCRIBE_AND_EXECUTE };
      continue;
    }
    if (held) yield held;
    if (!describe) yield next;
  }
}

/** All the data of a COPY FROM STDIN. It is kept, as the statement may have to run again. */
export async function receiveCopy(peer: Peer, invitation: Message): Promise<Message[]> {
  peer.write([invitation]);
  const data: Message[] = [];
  for (let bytes = 0; bytes <= MAX_HELD_BYTES;) {
    const next = await peer.read();
    if (next?.type === Ask.flush || next?.type === Ask.sync) continue;
    if (next?.type === Ask.copyDone || next?.type === Ask.copyFail) return [...data, next];
    if (next?.type !== Ask.copyData) return [message(Ask.copyFail, "the data broke off")];
    data.push(next);
    bytes += next.body.length;
  }
  throw tooLarge("The data of a COPY");
}

/** Describe and Close name either a statement or a portal. */
export function isStatement(body: Buffer): boolean {
  return body.toString("latin1", 0, 1) === "S";
}

export function nameIn(body: Buffer): string {
  return readStrings(body, 1).strings[0] ?? "";
}
