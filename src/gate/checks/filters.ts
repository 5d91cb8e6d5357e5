// A row that is not there yet cannot be compared. So the condition that picks the caller's rows is
// read: it must not gain an alternative that holds whoever calls.
import type { Policy } from "../../catalog/model.ts";
import { descendantsOf, nodesOf, parseNodeTree, type TreeNode } from "../../catalog/node-tree.ts";
import {
  type CatalogObject,
  isRelation,
  partsOf,
  qualifiedName,
} from "../../catalog/objects/model.ts";
import { readReach } from "../../catalog/objects/reach.ts";
import { OPERATIONS } from "../../store/usage.ts";
import { type Dependencies, dependenciesOf } from "../impact/dependencies.ts";
import type { Problem } from "../report/findings.ts";
import { type Check, forEachServed } from "./check.ts";
import { mayReadClaims } from "./rows/claims.ts";

export const filters: Check = forEachServed(async (api) => {
  const { impact, version, sides } = api;
  if (impact.definition.size === 0) return [];
  const [was, is] = [sides.before, await sides.after].map(({ objects }) =>
    filtersOf(dependenciesOf(objects, version.settings)),
  );
  return [...(is ?? [])]
    .filter(([name, grip]) => grip === "some rows" && was?.get(name) === "all rows")
    .map(([name]): Problem => ({
      state: "broken",
      kind: "leak",
      version: version.name,
      part: `${name}:filter`,
      summary: `${name} would show some rows to every partner, once such rows exist`,
      before: "each row must be the caller's",
      after: "a condition that reads no claim lets a row through as well",
      details: [],
      coordinates: [OPERATIONS],
      advice:
        "Make each alternative test the caller, or give the new policy only to the roles that it is meant for.",
    }));
});

/** For which rows a condition asks who is calling. */
type Grip = "all rows" | "some rows" | "no rows";

/** By name: each view's WHERE, and each table's policies for reading taken together. */
function filtersOf({ objects, all }: Dependencies): Map<string, Grip> {
  const gripOf = (node: TreeNode): Grip => {
    const { boolop, args } = node.fields;
    if (boolop === "and" || boolop === "or")
      return (boolop === "and" ? ofAll : ofAny)(nodesOf(args).map(gripOf));
    // Another relation may be filtered in its turn.
    const asks = descendantsOf(node).some(({ fields: { funcid, relid } }) => {
      const called = typeof funcid === "string" ? objects.byId.get(`f${funcid}`) : undefined;
      return (
        relid !== undefined || (called && [...readReach(objects, [called])].some(mayReadClaims))
      );
    });
    return asks ? "all rows" : "no rows";
  };
  const ofPolicies = (table: CatalogObject): Grip => {
    const policies = partsOf(objects, table, "policy")
      .filter((policy) => all.has(policy))
      .map(({ facts }) => facts as Policy)
      .filter(({ command }) => command === "select" || command === "all");
    const gripsOf = (isPermissive: boolean): Grip[] =>
      policies
        .filter((each) => each.isPermissive === isPermissive)
        .flatMap(({ tree }) => nodesOf(parseNodeTree(tree ?? "")).map(gripOf));
    return ofAll([ofAny(gripsOf(true)), ...gripsOf(false)]);
  };
  const ofWhere = ({ tree }: CatalogObject): Grip => {
    const [from] = nodesOf(nodesOf(parseNodeTree(tree ?? ""))[0]?.fields.jointree);
    return ofAll(nodesOf(from?.fields.quals).map(gripOf));
  };
  return new Map(
    [...all]
      .filter(isRelation)
      .map((each) => [qualifiedName(each), (each.kind === "view" ? ofWhere : ofPolicies)(each)]),
  );
}

function ofAll(grips: Grip[]): Grip {
  return grips.includes("all rows")
    ? "all rows"
    : grips.includes("some rows")
      ? "some rows"
      : "no rows";
}

function ofAny(grips: Grip[]): Grip {
  return grips.every((each) => each === grips[0]) ? (grips[0] ?? "no rows") : "some rows";
}
