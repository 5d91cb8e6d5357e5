import {
  type CatalogObject,
  has,
  type Objects,
  partsOf,
  PUBLIC_ROLE,
  qualifiedName,
  servedIn,
} from "../../catalog/objects/model.ts";
import { type Binds, readReach, writeReach, type WriteReach } from "../../catalog/objects/reach.ts";
import type { VersionSettings } from "../../config/endpoints.ts";

/** What a version's views and functions depend on, on one side of a change. */
export class Dependencies {
  readonly objects: Objects;
  /** Its views and functions by name, with a function's overloads together. */
  readonly served = new Map<string, CatalogObject[]>();
  /** The ids of the roles whose grants and policies apply to some call. */
  readonly roles: Set<string>;
  /** All that any of it depends on. */
  readonly all: Set<CatalogObject>;
  readonly #shown: Set<CatalogObject>;
  readonly #reaches = new Map<string, WriteReach>();
  readonly #binds: Binds = ({ roles }) => roles.some((role) => this.roles.has(role));

  constructor(objects: Objects, settings: VersionSettings) {
    this.objects = objects;
    const served = servedIn(objects, settings.schemas);
    for (const object of served) {
      const name = qualifiedName(object);
      this.served.set(name, [...(this.served.get(name) ?? []), object]);
    }
    const roots = served.flatMap((object) => this.#withColumns(object));
    this.roles = rolesIn(objects, settings.roles, writeReach(objects, roots).reached);
    this.#shown = readReach(objects, roots, this.#binds);
    this.all = writeReach(objects, roots, this.#binds, this.#shown).reached;
  }

  isMutation(name: string): boolean {
    return this.served.get(name)?.some((each) => has(each, "volatile")) ?? false;
  }

  /** `written` is empty for all but a mutation. */
  of(name: string): WriteReach {
    const roots = this.served.get(name)?.flatMap((object) => this.#withColumns(object)) ?? [];
    const reach =
      this.#reaches.get(name) ??
      (this.isMutation(name)
        ? writeReach(this.objects, roots, this.#binds, this.#shown)
        : { reached: readReach(this.objects, roots, this.#binds), written: new Set() });
    this.#reaches.set(name, reach);
    return reach;
  }

  #withColumns(object: CatalogObject): CatalogObject[] {
    return [object, ...partsOf(this.objects, object, "column")];
  }
}

/** The callers, the owners of views and definer functions, and every role that those belong to. */
function rolesIn(objects: Objects, callers: string[], reached: Set<CatalogObject>): Set<string> {
  const owners = [...reached].filter(({ kind }) => kind !== "policy").flatMap(({ roles }) => roles);
  const roles = [...objects.byId.values()].filter(
    ({ kind, id, name }) => kind === "role" && (callers.includes(name) || owners.includes(id)),
  );
  return new Set([PUBLIC_ROLE, ...[...readReach(objects, roles)].map(({ id }) => id)]);
}

const known = new WeakMap<Objects, Map<VersionSettings, Dependencies>>();

export function dependenciesOf(objects: Objects, settings: VersionSettings): Dependencies {
  const ofObjects = known.get(objects) ?? new Map<VersionSettings, Dependencies>();
  const dependencies = ofObjects.get(settings) ?? new Dependencies(objects, settings);
  known.set(objects, ofObjects.set(settings, dependencies));
  return dependencies;
}
