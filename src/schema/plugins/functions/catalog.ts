import type {
  Introspection,
  PgClass,
  PgProc,
} from "postgraphile/graphile-build-pg/pg-introspection";
import { anyRoleMay } from "../grants.ts";

/** `@omit` has become such a behaviour by the time this is asked. */
const NO_FIELD = /(^|\s)-(\*|queryField|mutationField|typeField)(\s|$)/;

/** Whether the project means to serve it: it is not omitted, and a caller may execute it. */
export function isWanted(introspection: Introspection, roles: string[], proc: PgProc): boolean {
  const isOmitted = [proc.getTags().behavior].flat().some((text) => NO_FIELD.test(String(text)));
  return !isOmitted && anyRoleMay(introspection, roles, [proc])("execute");
}

export function servedFunctions(
  introspection: Introspection,
  preset: GraphileConfig.ResolvedPreset,
): PgProc[] {
  return introspection.procs.filter((proc) => isServed(proc, preset));
}

/** Tables, views and their like: the classes that have a row type. */
export function servedTables(
  introspection: Introspection,
  preset: GraphileConfig.ResolvedPreset,
): PgClass[] {
  return introspection.classes.filter((table) => table.getType() && isServed(table, preset));
}

function isServed(
  entity: PgProc | PgClass,
  { pgServices }: GraphileConfig.ResolvedPreset,
): boolean {
  return pgServices?.[0]?.schemas?.includes(entity.getNamespace()?.nspname ?? "") ?? false;
}

/** The other functions of its name in its schema. */
export function overloadsOf(proc: PgProc, procs: PgProc[]): PgProc[] {
  return procs.filter(
    (other) =>
      other !== proc && other.proname === proc.proname && other.pronamespace === proc.pronamespace,
  );
}

/** The table or view of which the function is a computed column, if it is one. */
export function parentOf(proc: PgProc): PgClass | undefined {
  const table = proc
    .getArguments()
    .find(({ isIn }) => isIn)
    ?.type.getClass();
  return proc.provolatile !== "v" && table?.relkind !== "c" ? table : undefined;
}

/** Such as `internal.code(samples)`. */
export function signatureOf(proc: PgProc): string {
  const types = proc
    .getArguments()
    .filter(({ isIn }) => isIn)
    .map(({ type }) => (type.typcategory === "A" ? `${type.typname.slice(1)}[]` : type.typname));
  return `${proc.getNamespace()?.nspname ?? ""}.${proc.proname}(${types.join(", ")})`;
}
