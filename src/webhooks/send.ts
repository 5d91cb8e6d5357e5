// One delivery, as Standard Webhooks 1.0 describes it.
import { createHmac, randomBytes } from "node:crypto";
import { once } from "node:events";
import http, { type IncomingMessage } from "node:http";
import https from "node:https";
import { isIP, type LookupFunction } from "node:net";
import { codeOf, messageOf } from "../common/errors.ts";
import { addressesOf, hostOf, type Reach } from "./address.ts";

export const TIMEOUT_MS = 10_000;
/** What is read of an answer, so that its connection can be used again. None of it is kept. */
const MAX_ANSWER_BYTES = 65_536;
const SECRET_PREFIX = "whsec_";

export interface Message {
  id: string;
  body: string;
}

export interface Receipt {
  status?: number | undefined;
  /** Absent if it was delivered. It has neither the URL's path nor the answer's text in it. */
  error?: string;
  retryAfterMs?: number | undefined;
}

export function newSecret(): string {
  return SECRET_PREFIX + randomBytes(32).toString("base64");
}

export class Sender {
  readonly #reach: Reach;
  // A connection is soon closed, as the receiver may close it just as it is used again.
  readonly #agents = {
    "http:": new http.Agent({ keepAlive: true, timeout: 2000 }),
    "https:": new https.Agent({ keepAlive: true, timeout: 2000 }),
  };

  constructor(reach: Reach) {
    this.#reach = reach;
  }

  /** Never throws. */
  async send(url: string, secrets: string[], message: Message): Promise<Receipt> {
    const signal = AbortSignal.timeout(TIMEOUT_MS);
    try {
      const answer = await this.#post(new URL(url), signed(message, secrets), message.body, signal);
      await discard(answer);
      return receiptOf(answer);
    } catch (error) {
      if (signal.aborted) return { error: `No answer within ${TIMEOUT_MS / 1000} s.` };
      const isOurs = codeOf(error) === "WEBHOOK_URL_REFUSED";
      return {
        error: isOurs
          ? messageOf(error)
          : `The connection failed: ${codeOf(error) ?? "no answer"}.`,
      };
    }
  }

  close(): void {
    for (const agent of Object.values(this.#agents)) agent.destroy();
  }

  async #post(
    url: URL,
    headers: Record<string, string>,
    body: string,
    signal: AbortSignal,
  ): Promise<IncomingMessage> {
    // The addresses that were checked are those that are dialled. Node looks up only a name.
    if (isIP(hostOf(url))) await addressesOf(url, this.#reach);
    const lookup: LookupFunction = (_host, _options, done) =>
      void addressesOf(url, this.#reach).then(
        (addresses) => done(null, addresses),
        (error: unknown) => done(error as Error, []),
      );
    const [client, agent] =
      url.protocol === "http:" ? [http, this.#agents["http:"]] : [https, this.#agents["https:"]];
    const options = { method: "POST", headers, agent, signal, lookup, autoSelectFamily: true };
    const request = client.request(url, options).on("error", () => undefined);
    const [answer] = (await once(request.end(body), "response")) as [IncomingMessage];
    return answer;
  }
}

function signed({ id, body }: Message, secrets: string[]): Record<string, string> {
  const timestamp = String(Math.floor(Date.now() / 1000));
  const signatures = secrets.map((secret) => {
    const key = Buffer.from(secret.slice(SECRET_PREFIX.length), "base64");
    return `v1,${createHmac("sha256", key).update(`${id}.${timestamp}.${body}`).digest("base64")}`;
  });
  return {
    "content-type": "application/json",
    "user-agent": "Stillgate",
    "webhook-id": id,
    "webhook-timestamp": timestamp,
    "webhook-signature": signatures.join(" "),
  };
}

/** The status has been given, so whatever becomes of the rest is of no account. */
async function discard(answer: IncomingMessage): Promise<void> {
  let bytes = 0;
  answer.on(
    "data",
    ({ length }: Buffer) => (bytes += length) > MAX_ANSWER_BYTES && answer.destroy(),
  );
  await once(answer, "close").catch(() => undefined);
}

function receiptOf({ statusCode: status = 0, headers }: IncomingMessage): Receipt {
  if (status >= 200 && status < 300) return { status };
  const isRedirect = status >= 300 && status < 400;
  return {
    status,
    error: `It answered ${status}${isRedirect ? ", and redirects are not followed" : ""}.`,
    retryAfterMs: Number(headers["retry-after"]) * 1000 || undefined,
  };
}
