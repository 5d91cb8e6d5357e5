// Who would miss a part of a contract.
import { getNamedType, type GraphQLNamedType, type GraphQLSchema, isObjectType } from "graphql";
import { counted } from "../common/words.ts";
import { fieldsBehindInputs } from "../contract/inputs.ts";
import { lostBetween } from "../contract/retirements.ts";
import type { Queryable } from "../postgres/client.ts";
import { readUsage, withInputs } from "../store/usage.ts";
import { coordinatesIn } from "./coordinates.ts";
import { holds } from "./holds.ts";

export interface User {
  partner: string;
  /** Of what is lost, what it called most. */
  field: string;
  calls: number;
  lastCalledAt: Date;
  /** False if it gave this argument to a gateway that did not count what was in it. */
  isCertain: boolean;
}

/** The partners that have used what only `before` has, in `days` or ever. The latest come first. */
export async function usersOf(
  client: Queryable,
  version: string,
  [before, after]: [GraphQLSchema, GraphQLSchema],
  days?: number,
): Promise<User[]> {
  const kept = new Set(coordinatesIn(after).map(({ name }) => name));
  const lost = lostBetween(before, after);
  const direct = new Set([
    ...coordinatesIn(before).flatMap(({ name }) => (kept.has(name) ? [] : name)),
    ...lost.flatMap((name) => fieldsBehindInputs(before).get(name) ?? []),
  ]);
  const carriers = argumentsHolding(before, lost).filter((name) => kept.has(name));
  const coordinates = [...direct, ...carriers, ...carriers.map(withInputs)];
  const totals = await readUsage(client, { versions: [version], coordinates, days });

  const uses = totals.flatMap(({ partner, coordinate: field, calls, lastCalledAt }): User[] => {
    if (direct.has(field)) return [{ partner, field, calls, lastCalledAt, isCertain: true }];
    const known = totals.find(
      (each) => each.partner === partner && each.coordinate === withInputs(field),
    );
    const unknown = calls - (known?.calls ?? 0);
    return carriers.includes(field) && unknown > 0
      ? [{ partner, field, calls: unknown, lastCalledAt, isCertain: false }]
      : [];
  });
  const telling = uses.toSorted(
    (a, b) => Number(b.isCertain) - Number(a.isCertain) || b.calls - a.calls,
  );
  return [...new Set(uses.map(({ partner }) => partner))].flatMap(
    (partner) => telling.find((each) => each.partner === partner) ?? [],
  );
}

export function describeUser({ partner, field, calls, lastCalledAt, isCertain }: User): string {
  const doubt = isCertain ? "" : ", through a gateway too old to count what was in it";
  return `partner ${partner}: ${counted(calls, "call")} of ${field}, the last at ${lastCalledAt.toISOString().slice(0, 16)}Z${doubt}`;
}

/** The arguments in whose values one of these members can stand. */
export function argumentsHolding(schema: GraphQLSchema, members: string[]): string[] {
  const owners = new Set(
    members.flatMap((name) => (name.includes(".") && name.split(".")[0]) || []),
  );
  const isOwner = ({ name }: GraphQLNamedType): boolean => owners.has(name);
  return Object.values(schema.getTypeMap())
    .filter(isObjectType)
    .flatMap((owner) =>
      Object.values(owner.getFields()).flatMap(({ name, args }) =>
        args.flatMap((each) =>
          holds(getNamedType(each.type), isOwner) ? `${owner.name}.${name}(${each.name}:)` : [],
        ),
      ),
    );
}
