import type { Catalog, Routine } from "../catalog/model.ts";
import { searchPathOf } from "./search-path.ts";
import { type Call, type Effects, effectsOf } from "./statements.ts";

const WRITING_BUILT_INS =
  /^(?:nextval|setval|lo_(?:creat|create|from_bytea|import|put|truncate|unlink))$/;

// Several rules ask the same of the same catalog.
const effectsCache = new WeakMap<Routine, Effects>();
const calleeCache = new WeakMap<Routine, Routine[]>();

function effects(routine: Routine): Effects {
  const found = effectsCache.get(routine) ?? effectsOf(routine.body ?? "");
  effectsCache.set(routine, found);
  return found;
}

/** What the routine's own body writes with: "INSERT", "nextval()". */
export function writeIn(routine: Routine): string | undefined {
  const { write, calls } = effects(routine);
  const builtIn = calls.find(
    ({ schema = "pg_catalog", name }) => schema === "pg_catalog" && WRITING_BUILT_INS.test(name),
  );
  return write ?? (builtIn && `${builtIn.name}()`);
}

/** The routines that its body may call, going by name, search_path and number of arguments. */
export function calledBy(catalog: Catalog, routine: Routine): Routine[] {
  const cached = calleeCache.get(routine);
  if (cached) return cached;
  const { calls } = effects(routine);
  const path = searchPathOf(routine);
  const callees = [...catalog.routines.values()].filter((candidate) =>
    calls.some((call) => resolvesTo(call, candidate, path)),
  );
  calleeCache.set(routine, callees);
  return callees;
}

function resolvesTo(call: Call, routine: Routine, path: string[] | undefined): boolean {
  if (call.name !== routine.name) return false;
  const schemas = call.schema === undefined ? path : [call.schema];
  return (
    (schemas?.includes(routine.schema) ?? true) &&
    call.argumentCount >= routine.minArguments &&
    call.argumentCount <= (routine.maxArguments ?? Infinity)
  );
}
