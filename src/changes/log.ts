import type { Catalog } from "../catalog/model.ts";
import { readCatalog } from "../catalog/objects/read.ts";
import { coalesce } from "../common/coalesce.ts";
import type { Queryable } from "../postgres/client.ts";
import { audiencesOf, partnersChanged, positionChanges } from "../store/feed/log.ts";

/** One gateway's hold on the log: it has changes positioned, and wakes those who wait for them. */
export class ChangeLog {
  /** The last position that this gateway has heard of. */
  head = 0;
  readonly #store: Queryable;
  readonly #followers = new Set<{ audiences: string[]; wake: () => void }>();
  #announced = 0;
  #catalog: { definitions: string; catalog: Promise<Catalog> } | undefined;

  constructor(store: Queryable) {
    this.#store = store;
  }

  /** Positions a batch of what has committed, and says whether more is waiting. */
  readonly advance = coalesce(async (): Promise<boolean> => {
    const { hasMore, head } = await positionChanges(this.#store);
    this.head = head;
    if (head !== this.#announced && this.#followers.size > 0) {
      const changed = new Set(await partnersChanged(this.#store, this.#announced || head - 1));
      for (const { audiences, wake } of this.#followers) {
        if (!this.#announced || audiences.some((each) => changed.has(each))) wake();
      }
    }
    this.#announced = head;
    return hasMore;
  });

  /** Calls `wake` when the partner has new entries. Gives a function that stops it. */
  follow(partner: string, wake: () => void): () => void {
    const follower = { audiences: audiencesOf(partner), wake };
    this.#followers.add(follower);
    return () => this.#followers.delete(follower);
  }

  /** The catalog is read anew when a view or watch has changed, which may be long before a reload. */
  catalogAt(definitions: string): Promise<Catalog> {
    if (this.#catalog?.definitions !== definitions) {
      this.#catalog = { definitions, catalog: readCatalog(this.#store) };
      this.#catalog.catalog.catch(() => (this.#catalog = undefined));
    }
    return this.#catalog.catalog;
  }
}
