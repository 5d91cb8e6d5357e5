import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import { type Answer, ask } from "./ask.ts";
import type { Ledger } from "./ledger.ts";
import { firstSampleOf, PARTNERS, type Site } from "./site.ts";

export const REQUESTS_PER_SECOND = 50;
const RETRY_MS = 500;
const MAX_ATTEMPTS = 60;

/** No write and no harmless migration may change their answers. */
const FIXED_READS = [
  `{ samples(first: 20) { nodes {
    id partnerId barcode label status volumeMl project { partnerId name description } } } }`,
  `{ ${PARTNERS.map((each) => `of${each}: sample(id: ${firstSampleOf(each)}) { partnerId }`)} }`,
  `{ __type(name: "Sample") { fields(includeDeprecated: true) { name } } }`,
];

/** A migration adds this column to the view. It is not in the contract, so it must stay unknown. */
const UNFROZEN_READ = "{ samples(first: 1) { nodes { shelf } } }";
const UNKNOWN_FIELD = "GRAPHQL_VALIDATION_FAILED";

const NEWEST_RESULTS =
  "{ results(last: 10) { nodes { value assay { unit } sample { partnerId } } } }";

const RECORD_RESULT = `mutation ($sample: Int!, $mark: String!) {
  recordResult(input: { sampleId: $sample, assayId: 1, value: 5.5, idempotencyKey: $mark }) {
    sample { partnerId } } }`;

/** Not idempotent, so it would show a request that something on the way had repeated. */
const RECORD_MOVE = `mutation ($mark: String!) {
  createCustodyEvent(input: { custodyEvent: { sampleId: 1, location: "Soak", note: $mark } }) {
    custodyEvent { id } } }`;

/** Steady reads and writes through nginx. They are sent on time, however slow the answers are. */
export class Traffic {
  readonly #site: Site;
  readonly #ledger: Ledger;
  readonly #firstAnswers = new Map<string, Answer>();
  readonly #running = new Set<Promise<unknown>>();
  #timer: NodeJS.Timeout | undefined;

  constructor(site: Site, ledger: Ledger) {
    [this.#site, this.#ledger] = [site, ledger];
  }

  async start(): Promise<void> {
    for (const partner of PARTNERS) {
      for (const query of FIXED_READS) {
        const answer = await this.#asPartner(partner, query);
        if (answer.error) throw new Error(`${query} fails from the start: ${answer.error}`);
        this.#firstAnswers.set(partner + query, answer);
      }
    }
    const kinds = [
      ...FIXED_READS.map((query) => (partner: number) => this.#readFixed(partner, query)),
      (partner: number) => this.#readUnfrozen(partner),
      (partner: number) => this.#asPartner(partner, NEWEST_RESULTS),
      (partner: number) => this.#recordResult(partner),
      () => this.#recordMove(),
      () => this.#recordMoveUnderKey(),
    ];
    const startedAt = performance.now();
    let sent = 0;
    this.#timer = setInterval(() => {
      for (; sent < ((performance.now() - startedAt) / 1000) * REQUESTS_PER_SECOND; sent++) {
        // At random, or nginx's round robin would give each partner a replica of its own.
        const partner = PARTNERS[Math.floor(Math.random() * PARTNERS.length)]!;
        const work = kinds[sent % kinds.length]!(partner).finally(() => this.#running.delete(work));
        this.#running.add(work);
      }
    }, 1000 / REQUESTS_PER_SECOND);
  }

  /** Waits for what has been sent so far, retries included. */
  async settle(): Promise<void> {
    await Promise.all(this.#running);
  }

  stop(): void {
    clearInterval(this.#timer);
  }

  async #readFixed(partner: number, query: string): Promise<void> {
    const answer = await this.#asPartner(partner, query);
    if (answer.error) return;
    this.#ledger.comparedAnswers++;
    if (isDeepStrictEqual(answer, this.#firstAnswers.get(partner + query))) return;
    this.#ledger.violate("contract", `the answer changed to ${JSON.stringify(answer.data)}`);
  }

  async #readUnfrozen(partner: number): Promise<void> {
    const { data } = await this.#asPartner(partner, UNFROZEN_READ, {}, UNKNOWN_FIELD);
    if (data) this.#ledger.violate("contract", "Sample.shelf was served");
  }

  /** The function has a key of its own. */
  async #recordResult(partner: number): Promise<void> {
    const variables = { sample: firstSampleOf(partner), mark: randomUUID() };
    await this.#retry(variables.mark, "retries", () =>
      this.#asPartner(partner, RECORD_RESULT, variables),
    );
  }

  /** Only the header keeps it from being stored again. It is repeated as if its answer were lost. */
  async #recordMoveUnderKey(): Promise<void> {
    const mark = randomUUID();
    const headers = { "idempotency-key": mark };
    const send = (): Promise<Answer> =>
      this.#send("/graphql", this.#site.staffToken, RECORD_MOVE, { mark }, { headers });
    this.#ledger.keyedWrites++;
    const first = await this.#retry(mark, "keyedRetries", send);
    await sleep(RETRY_MS);
    const repeat = await this.#retry(mark, "keyedRetries", send);
    if (!isDeepStrictEqual(repeat, first))
      this.#ledger.violate("doubled", `${mark} got two answers`);
  }

  async #retry(
    mark: string,
    count: "retries" | "keyedRetries",
    send: () => Promise<Answer>,
  ): Promise<unknown> {
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      const { data, error } = await send();
      if (!error) {
        this.#ledger.acknowledged.add(mark);
        return data;
      }
      this.#ledger[count]++;
      await sleep(RETRY_MS);
    }
    this.#ledger.violate("failed", `a write still failed after ${MAX_ATTEMPTS} attempts`);
    return undefined;
  }

  async #recordMove(): Promise<void> {
    const mark = randomUUID();
    const { error } = await this.#send("/graphql", this.#site.staffToken, RECORD_MOVE, { mark });
    if (!error) this.#ledger.acknowledged.add(mark);
  }

  async #asPartner(
    partner: number,
    query: string,
    variables?: object,
    expectedError?: string,
  ): Promise<Answer> {
    const key = this.#site.keys.get(partner)!;
    const answer = await this.#send("/v1/graphql", key, query, variables, { expectedError });
    for (const [, owner] of JSON.stringify(answer).matchAll(/"partnerId":(\d+)/g)) {
      this.#ledger.partnerRows++;
      if (Number(owner) === partner) continue;
      this.#ledger.violate("foreign", `partner ${partner} saw a row of partner ${owner}`);
    }
    return answer;
  }

  async #send(
    path: string,
    credential: string,
    query: string,
    variables?: object,
    { expectedError, headers }: { expectedError?: string; headers?: Record<string, string> } = {},
  ): Promise<Answer> {
    const sentAt = performance.now();
    const answer = await ask(this.#site.nginx.url + path, credential, query, variables, headers);
    const failure = answer.error === expectedError ? undefined : answer.error;
    this.#ledger.request(performance.now() - sentAt, failure);
    return answer;
  }
}
