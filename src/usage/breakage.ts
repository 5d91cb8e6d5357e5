// Which of the next version's breaking changes each partner's own calls would meet.
import { type GraphQLSchema, isObjectType } from "graphql";
import type { VersionChange } from "../contract/changes.ts";
import { fieldsBehindInputs } from "../contract/inputs.ts";
import type { Queryable } from "../postgres/client.ts";
import { readUsage, type UsageQuery } from "../store/usage.ts";
import { coordinatesIn } from "./coordinates.ts";
import { argumentsHolding } from "./users.ts";

export interface Breakage extends Omit<VersionChange, "kind"> {
  partner: string;
  /** What the partner called most of all that the change reaches. */
  called: string;
  calls: number;
  lastCalledAt: Date;
  /** False if it depends on values or inputs that are not counted. */
  isCertain: boolean;
}

interface Reach {
  coordinates: string[];
  isCertain: boolean;
}

/** By partner, and then in the order of the changes. `schemas` are this version's and the next's. */
export async function breakagesOf(
  client: Queryable,
  version: string,
  schemas: [GraphQLSchema, GraphQLSchema],
  changes: VersionChange[],
  filter: Pick<UsageQuery, "partner" | "days">,
): Promise<Breakage[]> {
  const reachOf = reachBetween(...schemas);
  const breaking = changes
    .filter(({ kind }) => kind === "breaking")
    .map((change) => ({ ...change, ...reachOf(change.coordinate) }));
  const coordinates = breaking.flatMap((change) => change.coordinates);
  const totals = await readUsage(client, { ...filter, versions: [version], coordinates });
  totals.sort((a, b) => a.calls - b.calls);
  return breaking
    .flatMap(({ coordinate, advice, coordinates, isCertain }) => {
      const reached = new Set(coordinates);
      const used = totals.filter((total) => reached.has(total.coordinate));
      const mostCalled = new Map(used.map((total) => [total.partner, total]));
      return [...mostCalled.values()].map(
        ({ partner, coordinate: called, calls, lastCalledAt }) => ({
          partner,
          coordinate,
          advice,
          called,
          calls,
          lastCalledAt,
          isCertain,
        }),
      );
    })
    .sort((a, b) => a.partner.localeCompare(b.partner, "en", { numeric: true }));
}

/** Gives the names under which the calls that a change reaches are counted. */
function reachBetween(before: GraphQLSchema, after: GraphQLSchema): (coordinate: string) => Reach {
  const old = coordinatesIn(before);
  const counted = new Set(old.map(({ name }) => name));
  const kept = new Set(coordinatesIn(after).map(({ name }) => name));
  return (coordinate) => {
    const [type = "", member] = coordinate.split(".");
    const field = coordinate.replace(/\(.*/, "");
    const isCounted = counted.has(coordinate);
    // A new or altered argument also concerns the calls that leave it out.
    if (field !== coordinate && (!isCounted || kept.has(coordinate))) {
      return { coordinates: [field], isCertain: !isCounted };
    }
    if (isCounted) return { coordinates: [coordinate], isCertain: true };
    if (isObjectType(before.getType(type))) {
      const own = old.filter((each) => each.type === type);
      return { coordinates: own.map(({ name }) => name), isCertain: member === undefined };
    }
    const behind = fieldsBehindInputs(before).get(coordinate);
    const carriers = argumentsHolding(before, [`${type}.${member ?? ""}`]);
    return { coordinates: behind ? [behind] : carriers, isCertain: false };
  };
}
