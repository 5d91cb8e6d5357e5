import { type Queryable, withRollback } from "../../postgres/client.ts";
import { dependenciesOf } from "../impact/dependencies.ts";
import type { Side } from "./side.ts";
import type { LiveVersion } from "./versions.ts";

const BORROWS_TYPE = /%\s*type\b/i;

/** To no effect but a new version of each one's row, which is what PL/pgSQL's cache goes by. */
const TOUCHES = `
  select format('alter function %s cost %s', oid::regprocedure, procost) as sql
  from pg_catalog.pg_proc where oid = any ($1) and prokind = 'f' and pg_has_role(proowner, 'usage')`;

/**
 * A connection resolves `%TYPE` once, when it first calls the function, and so would show the other
 * side's type. For the length of `work`, such functions are compiled anew.
 */
export async function withFreshTypes(
  client: Queryable,
  { objects }: Side,
  versions: LiveVersion[],
  work: () => Promise<void>,
): Promise<void> {
  const oids = versions
    .flatMap(({ settings }) => [...dependenciesOf(objects, settings).all])
    .filter(({ kind, code }) => kind === "function" && BORROWS_TYPE.test(code))
    .map(({ oid }) => oid);
  if (oids.length === 0) return work();
  await withRollback(client, async () => {
    const { rows } = await client.query<{ sql: string }>(TOUCHES, [oids]);
    await client.query(rows.map(({ sql }) => sql).join("; "));
    await work();
  });
}
