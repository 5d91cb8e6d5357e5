// No rollback reaches outside the database, so the gate makes up no calls of what can act there.
import { has, qualifiedName } from "../../catalog/objects/model.ts";
import { dependenciesOf } from "../impact/dependencies.ts";
import type { Side } from "../rehearsal/side.ts";
import { Uncheckable } from "../rehearsal/uncheckable.ts";
import type { Api } from "./api.ts";
import { buildOn, fieldOf, functionBehind, isPlugins } from "./sources.ts";

/** Call it on the side that is about to be read, as the change may be what opens the way. */
export function assertStaysInside(side: Side, api: Api, type: string, field: string): void {
  const way = wayOut(side, api, type, field);
  if (way === undefined) return;
  throw new Uncheckable(
    "ACTS_OUTSIDE",
    `it can act outside the database, through ${way}, so no calls were made up for it`,
  );
}

/** Before the change. */
export function staysInside(api: Api, type: string, field: string): boolean {
  return wayOut(api.sides.before, api, type, field) === undefined;
}

function wayOut(side: Side, api: Api, type: string, field: string): string | undefined {
  if (api.run.config.gate.allowCalls.includes(`${type}.${field}`)) return undefined;
  const { built } = buildOn(side, api);
  const isMutation = type === built.schema.getMutationType()?.name;
  if (isMutation && isPlugins(built, type, field)) return "a plugin";
  // A view of a foreign table is only read.
  const name = functionBehind(fieldOf(built.schema, type, field));
  if (name === undefined) return undefined;
  const { reached } = dependenciesOf(side.objects, api.version.settings).of(name);
  const door = [...reached].find((object) => has(object, "outside"));
  return door && qualifiedName(door);
}
