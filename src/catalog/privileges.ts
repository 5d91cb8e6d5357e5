import { type Catalog, type Grant, type Owned, PUBLIC } from "./model.ts";

/** The grantees whose privileges these roles have or can take: themselves, their groups, PUBLIC. */
export function granteesFor(catalog: Catalog, roles: string[]): Set<string> {
  const grantees = new Set([...roles, PUBLIC]);
  for (const name of grantees) {
    for (const group of catalog.roles.get(name)?.memberOf ?? []) grantees.add(group);
  }
  return grantees;
}

export function grantsTo(grantees: Set<string>, object: Owned): Grant[] {
  return object.grants.filter(({ grantee }) => grantees.has(grantee));
}

export function holds(
  grantees: Set<string>,
  privilege: string,
  object: Owned | undefined,
): boolean {
  return object !== undefined && grantsTo(grantees, object).some((g) => g.privilege === privilege);
}
