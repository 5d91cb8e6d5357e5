import { type CatalogObject, ENVIRONMENT, has, type Objects } from "../../catalog/objects/model.ts";
import { readReach } from "../../catalog/objects/reach.ts";
import { grantsTo } from "./surface.ts";

/** What a change did to each object, as far as callers in these roles can tell. */
export class Changes {
  readonly isAnything: boolean;
  /** A role, a setting, a cast or the like has changed, on which any statement may depend. */
  readonly isEverything: boolean;
  readonly #before: Objects;
  readonly #after: Objects;
  readonly #written: Set<string>;
  readonly #redefined: Set<string>;
  readonly #lostIndexOf: Set<string | null>;

  /** The sets hold ids. */
  constructor(objects: Both<Objects>, roles: Set<string>, written: Set<string>) {
    const { before, after } = objects;
    const fingerprint = (object: CatalogObject | undefined): string | undefined =>
      object && [object.meaning, grantsTo(object, roles), ...object.bindings.toSorted()].join("\n");
    const differs = (id: string): boolean =>
      fingerprint(before.byId.get(id)) !== fingerprint(after.byId.get(id));
    // Other databases share the server's roles.
    const isOthersRole = (id: string): boolean => id.startsWith("u") && !roles.has(id);
    const ids = [...new Set([...before.byId.keys(), ...after.byId.keys()])];
    const redefined = new Set(ids.filter((id) => !isOthersRole(id) && differs(id)));

    [this.#before, this.#after, this.#written, this.#redefined] = [
      before,
      after,
      written,
      redefined,
    ];
    const old = [...redefined].flatMap((id) => before.byId.get(id) ?? []);
    this.#lostIndexOf = new Set(
      old.filter(({ kind }) => kind === "index").map(({ parent }) => parent),
    );
    const labelOf = (object: CatalogObject | undefined): string =>
      JSON.stringify([object?.schema, object?.name, object?.comment]);
    this.isAnything =
      redefined.size + written.size > 0 ||
      ids.some(
        (id) => !isOthersRole(id) && labelOf(before.byId.get(id)) !== labelOf(after.byId.get(id)),
      );
    const surroundings = [before, after].flatMap((side) => [
      ...readReach(
        side,
        [ENVIRONMENT, ...roles].flatMap((id) => side.byId.get(id) ?? []),
      ),
    ]);
    this.isEverything = surroundings.some((each) => this.isRedefined(each) || this.isWritten(each));
  }

  readonly isRedefined = ({ id }: CatalogObject): boolean => this.#redefined.has(id);

  /** Each with its other self: the object of the same id, or one that was made in its place. */
  paired(objects: CatalogObject[]): Partial<Both<CatalogObject>>[] {
    const pairs = [...new Set(objects.map(({ id }) => id))].map((id) => ({
      before: this.#before.byId.get(id),
      after: this.#after.byId.get(id),
    }));
    const made = new Set(pairs.filter(({ before }) => !before));
    const placeOf = ({ byId }: Objects, { kind, schema, name, parent }: CatalogObject): string =>
      [kind, schema, byId.get(parent ?? "")?.name, name].join("\n");
    for (const lost of pairs) {
      const { before } = lost;
      if (!before || lost.after) continue;
      const place = placeOf(this.#before, before);
      const heirs = [...made].filter(({ after }) => after && placeOf(this.#after, after) === place);
      const heir = heirs.find(({ after }) => after?.signature === before.signature) ?? heirs[0];
      if (heir && made.delete(heir)) lost.after = heir.after;
    }
    return pairs.filter((pair) => pair.before ?? made.has(pair));
  }

  readonly isWritten = ({ id }: CatalogObject): boolean => this.#written.has(id);

  /** Nobody can tell what it reads, so any change may be a change to it. */
  readonly isInDoubt = (object: CatalogObject): boolean => this.isAnything && has(object, "opaque");

  readonly hasLostIndex = ({ id }: CatalogObject): boolean => this.#lostIndexOf.has(id);

  /** No stored value can be this one yet. */
  readonly isNewLabel = ({ kind, id }: CatalogObject): boolean =>
    kind === "label" && !this.#before.byId.has(id);

  /** A new partition with no rows, or a part of one. */
  readonly isEmptyPartition = ({ id, parent }: CatalogObject): boolean => {
    const table = this.#after.byId.get(parent ?? id);
    if (!table || !has(table, "partition")) return false;
    return !this.#before.byId.has(table.id) && !this.isWritten(table);
  };
}

/** A value for each side of a change. */
export interface Both<T> {
  before: T;
  after: T;
}
