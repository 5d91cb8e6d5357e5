// What a migration leaves behind on connections that were open before it.
import type pg from "pg";

/** Makes the connection plan its functions' statements anew. It may run inside a transaction. */
export const DISCARD_PLANS = { text: "discard plans" };

/** A prepared statement's result may have changed, or its parameters' types have been replaced. */
export function mayBeStaleStatement(error: unknown): boolean {
  const { routine, code = "" } = error as pg.DatabaseError;
  return routine === "RevalidateCachedQuery" || /^(XX000|42704|42804|42846|42883)$/.test(code);
}

/** PL/pgSQL has planned for a field, such as a trigger's `new.x`, that now has another type. */
export function isStalePlan(error: unknown): boolean {
  const { routine = "", code } = Object(error) as pg.DatabaseError;
  return code === "42804" && routine.startsWith("plpgsql_param_eval");
}
