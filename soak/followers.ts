import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { json } from "node:stream/consumers";
import { isDeepStrictEqual } from "node:util";
import { repeat } from "../src/common/timing.ts";
import { ask } from "./ask.ts";
import type { Ledger } from "./ledger.ts";
import type { Site } from "./site.ts";
import { comesTrue } from "./wait.ts";

const POLL_MS = 500;
const FAILS_EVERY = 150;
/** Outlasts a lease and a retry. */
const CATCH_UP_MS = 40_000;

const PAGE = `query ($after: Cursor) {
  changes(after: $after) { nodes { cursor event type key } pageInfo { endCursor } } }`;

interface Page {
  nodes: { cursor: string; event: string; type: string; key: { id: number } }[];
  pageInfo: { endCursor: string };
}

interface Follower {
  cursor?: string;
  paged: Page["nodes"];
  /** The cursors that its receiver got, without those that came again at once. */
  delivered: string[];
}

/** Each partner pages its feed through nginx, and has a webhook whose receiver fails now and then. */
export class Followers {
  readonly #site: Site;
  readonly #ledger: Ledger;
  readonly #followers = new Map<number, Follower>();
  readonly #receiver = createServer();
  #requests = 0;
  #lastOldResult = 0;
  #stopPaging: (() => Promise<void>) | undefined;

  constructor(site: Site, ledger: Ledger) {
    [this.#site, this.#ledger] = [site, ledger];
  }

  /** Before anything is written. */
  async start(): Promise<void> {
    this.#receiver.on("request", async (request, response) => {
      const body = (await json(request).catch(() => undefined)) as { data: { cursor: string } };
      const { delivered } = this.#followers.get(Number(request.url?.slice(1)))!;
      if (body && delivered.at(-1) !== body.data.cursor) delivered.push(body.data.cursor);
      response.writeHead(++this.#requests % FAILS_EVERY === 0 ? 500 : 204).end();
    });
    await once(this.#receiver.listen(0, "127.0.0.1"), "listening");
    const { port } = this.#receiver.address() as AddressInfo;
    for (const partner of this.#site.keys.keys()) {
      this.#followers.set(partner, { paged: [], delivered: [] });
      const terms = `--partner ${partner} --on v1 --url http://127.0.0.1:${port}/${partner}`;
      const { code, output } = await this.#site.run("webhooks", "add", ...terms.split(" ")).ended;
      if (code !== 0) throw new Error(`stillgate webhooks add ended with ${code}:\n${output}`);
    }
    const [last] = await this.#site.query("select max(id) from internal.results");
    this.#lastOldResult = last?.max;
    await this.#page();
    this.#stopPaging = repeat(POLL_MS, () => this.#page(), console.error);
  }

  /** Once nothing is written any more. */
  async check(): Promise<void> {
    const faults = async (): Promise<["feed" | "webhook", string][]> => {
      const stored = await this.#site.query(
        `select partner_id, id from internal.results where id > ${this.#lastOldResult} order by id`,
      );
      return [...this.#followers].flatMap(([partner, { paged, delivered }]) => {
        const own = stored.filter((row) => row.partner_id === partner).map(({ id }) => id);
        const heard = paged
          .filter(({ type, event }) => type === "Result" && event === "CREATED")
          .map(({ key }) => key.id);
        const cursors = paged.map(({ cursor }) => cursor);
        const found: ["feed" | "webhook", string][] = [];
        if (
          own.length === 0 ||
          !isDeepStrictEqual(
            heard.toSorted((a, b) => a - b),
            own,
          )
        )
          found.push([
            "feed",
            `partner ${partner} heard of ${heard.length} of ${own.length} results`,
          ]);
        if (!isDeepStrictEqual(delivered, cursors))
          found.push([
            "webhook",
            `partner ${partner} got ${delivered.length} of ${cursors.length}`,
          ]);
        return found;
      });
    };
    await comesTrue(async () => (await faults()).length === 0, CATCH_UP_MS);
    for (const [check, detail] of await faults()) this.#ledger.violate(check, detail);
    const all = [...this.#followers.values()].flatMap(({ paged }) => paged);
    const failed = Math.floor(this.#requests / FAILS_EVERY);
    this.#ledger.evidence.set("feed", `${all.length} changes`);
    this.#ledger.evidence.set("webhook", `${this.#requests} attempts, ${failed} answered 500`);
    await this.#stopPaging?.();
    this.#receiver.close().closeAllConnections();
  }

  /** A page that fails is asked for again, as the traffic's own checks count failures. */
  async #page(): Promise<void> {
    for (const [partner, follower] of this.#followers) {
      const [url, key] = [`${this.#site.nginx.url}/v1/graphql`, this.#site.keys.get(partner)!];
      const { data, error } = await ask(url, key, PAGE, { after: follower.cursor });
      if (error) continue;
      const { nodes, pageInfo } = (data as { changes: Page }).changes;
      follower.paged.push(...nodes);
      follower.cursor = pageInfo.endCursor;
    }
  }
}
