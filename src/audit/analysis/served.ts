import { type Catalog, isView, pick, type Relation, type Routine } from "../../catalog/model.ts";
import type { Audience, AuditScope } from "../types.ts";
import { calledBy } from "../../catalog/bodies.ts";
import { granteesFor, grantsTo, holds } from "../../catalog/privileges.ts";
import { isEnum } from "../../catalog/tags.ts";

/** All versions as one audience. */
export function partners({ versions }: AuditScope): Audience {
  return merge(versions);
}

export function everyone({ versions, internal }: AuditScope): Audience {
  return merge([...versions, internal]);
}

function merge(audiences: Audience[]): Audience {
  return {
    schemas: [...new Set(audiences.flatMap(({ schemas }) => schemas))],
    roles: [...new Set(audiences.flatMap(({ roles }) => roles))],
  };
}

export function relationsOf(catalog: Catalog, { schemas }: Audience): Relation[] {
  return [...catalog.relations.values()].filter(({ schema }) => schemas.includes(schema));
}

export function routinesOf(catalog: Catalog, { schemas }: Audience): Routine[] {
  return [...catalog.routines.values()].filter(({ schema }) => schemas.includes(schema));
}

/** The views whose rows are served. */
export function viewsOf(catalog: Catalog, audience: Audience): Relation[] {
  return relationsOf(catalog, audience).filter((relation) => isView(relation) && !isEnum(relation));
}

/** The views that someone reads, or is about to: an internal one needs a grant to count. */
export function openViews(catalog: Catalog, scope: AuditScope): Relation[] {
  const callers = granteesFor(catalog, everyone(scope).roles);
  return [
    ...viewsOf(catalog, partners(scope)),
    ...viewsOf(catalog, scope.internal).filter((view) => grantsTo(callers, view).length > 0),
  ];
}

/** These relations and all that they read, through any number of views. */
export function withSources(catalog: Catalog, relations: Relation[]): Relation[] {
  const found = new Set(relations);
  for (const relation of found) {
    if (!isView(relation)) continue;
    for (const source of pick(catalog.relations, relation.reads)) found.add(source);
  }
  return [...found];
}

/** The routines that callers can set off: by name, or by a view, policy, trigger or routine. */
export function reachableRoutines(catalog: Catalog, scope: AuditScope): Routine[] {
  const audience = everyone(scope);
  const callers = granteesFor(catalog, audience.roles);
  const callable = [...catalog.routines.values()].filter(
    (routine) =>
      holds(callers, "EXECUTE", routine) &&
      holds(callers, "USAGE", catalog.schemas.get(routine.schema)),
  );
  const attached = withSources(catalog, relationsOf(catalog, audience)).flatMap(
    ({ calls, triggers }) => pick(catalog.routines, [...calls, ...triggers]),
  );
  const found = new Set([...routinesOf(catalog, audience), ...callable, ...attached]);
  for (const routine of found) {
    for (const callee of calledBy(catalog, routine)) found.add(callee);
  }
  // The feed's triggers give a caller nothing, and write only the log.
  return [...found].filter(({ schema }) => schema !== "stillgate");
}

export function reachableDefiners(catalog: Catalog, scope: AuditScope): Routine[] {
  return reachableRoutines(catalog, scope).filter(({ definer }) => definer);
}
