import { createHash } from "node:crypto";
import { resolve } from "node:path";
import { LRUCache } from "lru-cache";
import { z } from "zod";
import { readJsonFile } from "../common/json-file.ts";
import { Refusal } from "../common/refusal.ts";
import type { EndpointSettings } from "../config/endpoints.ts";

/** Apollo's manifest, or the plain map from id to text that Relay and GraphQL Code Generator write. */
const manifestFile = z.union(
  [
    z
      .object({ operations: z.array(z.object({ id: z.string(), body: z.string() })) })
      .transform(({ operations }) => operations.map(({ id, body }) => [id, body] as const)),
    z.record(z.string(), z.string()).transform((texts) => Object.entries(texts)),
  ],
  { error: 'must be {"ID": "query text", …} or an Apollo persisted query manifest' },
);

/** Finds a request's document by its id, and keeps to the manifest where that is an allow-list. */
export class PersistedOperations {
  readonly #settings: EndpointSettings["persistedOperations"];
  #listed = new Map<string, string>();
  #listedTexts = new Set<string>();
  /** Apollo's automatic persisted queries: clients register a text under its own hash. */
  readonly #registered = new LRUCache<string, string>({
    max: 1000,
    maxSize: 2_000_000,
    sizeCalculation: (text) => text.length + 1,
  });

  constructor(settings: EndpointSettings["persistedOperations"]) {
    this.#settings = settings;
  }

  async load(dir: string): Promise<void> {
    if (!this.#settings) return;
    const { manifest } = this.#settings;
    const entries = await readJsonFile(resolve(dir, manifest), manifestFile, manifest);
    this.#listed = new Map(entries.map(([id, text]) => [withoutPrefix(id), text]));
    this.#listedTexts = new Set(this.#listed.values());
  }

  textOf(text: string | undefined, documentId: string | undefined): string {
    const id = documentId === undefined ? undefined : withoutPrefix(documentId);
    if (!text && id !== undefined) {
      const known = this.#listed.get(id) ?? this.#registered.get(id);
      if (known !== undefined) return known;
      // Apollo's clients look for this very message.
      throw new Refusal("PERSISTED_QUERY_NOT_FOUND", "PersistedQueryNotFound");
    }
    if (text === undefined) throw new Refusal("BAD_REQUEST", 'The request has no "query".');
    if (this.#settings?.only) {
      if (this.#listedTexts.has(text)) return text;
      throw new Refusal("OPERATION_NOT_ALLOWED", "This endpoint runs only its listed operations.");
    }
    if (id === undefined || this.#listed.get(id) === text) return text;
    if (createHash("sha256").update(text).digest("hex") !== id) {
      throw new Refusal("BAD_REQUEST", "The document's id is not the SHA-256 of its text.");
    }
    this.#registered.set(id, text);
    return text;
  }
}

function withoutPrefix(id: string): string {
  return id.replace(/^sha256:/, "");
}
