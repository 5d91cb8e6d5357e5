import { setTimeout as sleep } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import type { FormattedExecutionResult } from "graphql";
import { type Client, createClient } from "graphql-ws";
import WebSocket from "ws";
import { messageOf } from "../src/common/errors.ts";
import { repeat } from "../src/common/timing.ts";
import { ask } from "./ask.ts";
import type { Ledger } from "./ledger.ts";
import { firstSampleOf, ownerOf, PARTNERS, type Site } from "./site.ts";
import { comesTrue } from "./wait.ts";

/** Enough that the replicas which fail hold some. */
const SOCKETS_PER_PARTNER = 2;
const CHANGE_EVERY_MS = 500;
const RETRY_MS = 500;
const RESUME_MS = 15_000;

const FIELDS = "id partnerId label volumeMl receivedOn";

/** Changed all the time. */
const BUSY_SAMPLES = PARTNERS.map((partner) => firstSampleOf(partner) + 1);
/** Changed once a fault is over, so that an event from before cannot pass for a recovery. */
const QUIET_SAMPLES = PARTNERS.map((partner) => firstSampleOf(partner) + 2);

type Event = FormattedExecutionResult<{ sampleChanged: { id: number } | null }>;

/** Partners who follow their samples through nginx, and come back whenever they are cut off. */
export class Subscribers {
  readonly #site: Site;
  readonly #ledger: Ledger;
  readonly #clients = new Map<Client, number>();
  /** Each sample as HTTP gave it at the start. */
  readonly #samples = new Map<number, unknown>();
  #unheard = new Set<Client>();
  #stopChanges: (() => Promise<void>) | undefined;
  #isStopped = false;

  constructor(site: Site, ledger: Ledger) {
    [this.#site, this.#ledger] = [site, ledger];
  }

  async start(): Promise<void> {
    const url = `${this.#site.nginx.url}/v1/graphql`;
    for (const [partner, key] of this.#site.keys) {
      const { data, error } = await ask(url, key, `{ samples(first: 20) { nodes { ${FIELDS} } } }`);
      if (error) throw new Error(`The samples cannot be read from the start: ${error}`);
      const { nodes } = (data as { samples: { nodes: { id: number }[] } }).samples;
      for (const sample of nodes) this.#samples.set(sample.id, sample);
      for (let n = 0; n < SOCKETS_PER_PARTNER; n++) {
        const client = this.#connect(url, key);
        this.#clients.set(client, partner);
        void this.#follow(client, partner);
      }
    }
    const change = (): Promise<void> => this.#touch(BUSY_SAMPLES);
    // It fails while PostgreSQL is down.
    this.#stopChanges = repeat(CHANGE_EVERY_MS, change, () => undefined);
  }

  /** Every subscriber must hear of a change that is made from now on. */
  async expectEvents(): Promise<void> {
    const startedAt = performance.now();
    this.#unheard = new Set(this.#clients.keys());
    const allHaveHeard = async (): Promise<boolean> => {
      if (this.#unheard.size > 0) await this.#touch(QUIET_SAMPLES);
      return this.#unheard.size === 0;
    };
    await comesTrue(allHaveHeard, RESUME_MS);
    this.#ledger.eventWaits.push(performance.now() - startedAt);
    for (const client of this.#unheard) {
      this.#ledger.violate("deaf", `a socket of partner ${this.#clients.get(client)} is silent`);
    }
  }

  async stop(): Promise<void> {
    this.#isStopped = true;
    await this.#stopChanges?.();
    await Promise.allSettled([...this.#clients.keys()].map((client) => client.dispose()));
  }

  #connect(url: string, key: string): Client {
    return createClient({
      url: url.replace("http", "ws"),
      webSocketImpl: WebSocket,
      connectionParams: { authorization: `Bearer ${key}` },
      retryAttempts: Infinity,
      retryWait: () => sleep(RETRY_MS),
      // By default it gives up on an upgrade that fails, as with the balancer's 502.
      shouldRetry: () => true,
      on: { connected: (_socket, _payload, wasRetry) => (this.#ledger.reconnections += +wasRetry) },
    });
  }

  /** The client renews a subscription whose socket closes, but not one that the gateway ends. */
  async #follow(client: Client, partner: number): Promise<void> {
    const query = `subscription { sampleChanged { event id sample { ${FIELDS} } } }`;
    while (!this.#isStopped) {
      let ending = "it was completed";
      try {
        for await (const event of client.iterate<Event["data"]>({ query })) {
          this.#judge(client, partner, event as Event);
        }
      } catch (error) {
        ending = messageOf([error].flat()[0]);
      }
      if (!this.#isStopped) this.#ledger.fail(`a subscription ended: ${ending}`);
      await sleep(RETRY_MS);
    }
  }

  #judge(client: Client, partner: number, answer: Event): void {
    const id = answer.data?.sampleChanged?.id;
    const expected = { event: "UPDATED", id, sample: this.#samples.get(id ?? 0) };
    this.#ledger.events++;
    if (id !== undefined && ownerOf(id) !== partner) {
      this.#ledger.violate("overheard", `partner ${partner} heard of sample ${id}`);
    } else if (answer.errors) {
      this.#ledger.fail(`${answer.errors[0]?.extensions?.code} in an event`);
    } else if (!isDeepStrictEqual(answer, { data: { sampleChanged: expected } })) {
      this.#ledger.violate("event", JSON.stringify(answer));
    } else if (QUIET_SAMPLES.includes(id!)) {
      this.#unheard.delete(client);
    }
  }

  /** Fires the laboratory's trigger, changes no answer, and cannot deadlock with a backfill. */
  async #touch(ids: number[]): Promise<void> {
    await this.#site.query(`update internal.samples set name = name where id in (
      select id from internal.samples where id in (${ids}) for no key update skip locked)`);
  }
}
