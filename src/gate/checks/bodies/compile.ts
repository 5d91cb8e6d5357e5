import pg from "pg";
import { type Name, qualifiedName } from "../../../catalog/objects/model.ts";
import { messageOf } from "../../../common/errors.ts";
import { withRollback } from "../../../postgres/client.ts";
import { NOT_PERMITTED, sqlStateOf } from "../../../postgres/sqlstate.ts";
import type { Run } from "../../rehearsal/run.ts";
import { explainBlocks, type Routine } from "./plpgsql.ts";
import { bareCode, createdBy } from "./text.ts";

const NO_SUCH_TABLE = "42P01";
/** Errors in names, types and privileges, except for an unknown `$0`, which no block declares. */
const COMPILE_ERROR = /^(?!42P02)(42|3F)/;
/** Signs that a trigger function has a branch for each table, or tries a column that one may lack. */
const TELLS_TABLES_APART = /\btg_(table|rel|name|n?arg)|\bexception\s+when\b|\?|\bpg_typeof\b/i;

/** Bodies between BEGIN ATOMIC and END are left out: PostgreSQL guards their dependencies. */
const ROUTINES = `
  select p.oid, proname as name, lanname as language, prosrc as source,
    pg_get_functiondef(p.oid) as definition, prorettype = 'trigger'::regtype as "isTrigger",
    (select substr(setting, 13) from unnest(proconfig) setting where setting ^@ 'search_path=') as "searchPath",
    case when prosecdef and pg_has_role(proowner,
      case when current_setting('server_version_num')::int >= 160000 then 'set' else 'member' end)
    then pg_get_userbyid(proowner) end as definer,
    (select coalesce(json_object_agg(name, format_type(type, null)), '{}')
     from unnest(proargnames, coalesce(proallargtypes, proargtypes::oid[]))
       with ordinality as argument (given, type, position), unnest(array[given, '$' || position]) name
     where name <> '') as parameters,
    (select coalesce(json_agg(json_build_object('table', tgrelid::regclass::text,
       'isReached', nspname || '.' || relname = any ($3),
       'old', tgoldtable, 'new', tgnewtable)), '[]')
     from pg_trigger join pg_class c on c.oid = tgrelid join pg_namespace n on n.oid = relnamespace
     where tgfoid = p.oid and tgparentid = 0 and tgenabled in ('O', 'A')) as triggers
  from pg_proc p join pg_language l on l.oid = prolang
  where pronamespace = to_regnamespace(quote_ident($1)) and proname = $2
    and lanname in ('sql', 'plpgsql') and prosqlbody is null`;

export interface Compilation {
  /** The first fault of each overload that has one. */
  faults: string[];
  /** Whether a body could not be taken apart into its statements. */
  isPartial: boolean;
}

/** `tables` are those that partners reach. Things go by name, as a rehearsal gives them new oids. */
export function compileRoutine(
  run: Run,
  { schema, name }: Name,
  tables: Name[],
): Promise<Compilation> {
  const { client } = run;
  return withRollback(client, async () => {
    // So that names are printed with their schema, and mean the same under any function's path.
    const { rows } = await withRollback(client, async () => {
      await client.query("set local search_path = ''");
      return client.query<Routine>(ROUTINES, [schema, name, tables.map(qualifiedName)]);
    });
    await client.query("set local check_function_bodies = on");
    const procedural = rows.filter(({ language }) => language === "plpgsql");
    const checker = procedural.length > 0 ? await findChecker(run) : undefined;
    const faults: string[] = [];
    for (const routine of rows) {
      const fault = await faultOnAnyTable(run, routine, checker);
      if (fault !== undefined) faults.push(fault);
    }
    return { faults, isPartial: !checker && procedural.some((each) => !explainBlocks(each, [])) };
  });
}

/** The schema of plpgsql_check, which is created for the occasion if the server has it. */
async function findChecker({ client }: Run): Promise<string | undefined> {
  const { rowCount } = await client.query(
    `select from pg_available_extensions
     where name = 'plpgsql_check' and installed_version is null and current_setting('is_superuser')::bool`,
  );
  if (rowCount) await client.query("create extension plpgsql_check schema stillgate");
  const { rows } = await client.query<{ schema: string }>(
    `select extnamespace::regnamespace::text as schema from pg_extension
     where extname = 'plpgsql_check' and has_schema_privilege(extnamespace, 'usage')`,
  );
  return rows[0]?.schema;
}

/** A trigger function that tables share is compiled for each of them that partners reach. */
async function faultOnAnyTable(
  run: Run,
  routine: Routine,
  checker: string | undefined,
): Promise<string | undefined> {
  const isShared = new Set(routine.triggers.map(({ table }) => table)).size > 1;
  const reached = routine.triggers.filter(({ isReached }) => isReached).map(({ table }) => table);
  if (!isShared || reached.length === 0 || TELLS_TABLES_APART.test(bareCode(routine.source)))
    return faultOf(run, routine, checker);
  for (const table of new Set(reached.sort())) {
    const triggers = routine.triggers.filter((each) => each.table === table);
    const fault = await faultOf(run, { ...routine, triggers }, checker);
    if (fault !== undefined) return `${fault}, on ${table}`;
  }
  return undefined;
}

async function faultOf(
  run: Run,
  routine: Routine,
  checker: string | undefined,
): Promise<string | undefined> {
  const { oid, language, source, triggers } = routine;
  const validator = language === "sql" ? "fmgr_sql_validator" : "plpgsql_validator";
  const fault = await tryOut(run, routine, `select pg_catalog.${validator}(${oid})`);
  if (fault !== undefined || language === "sql") return fault;

  // A table that the body creates is not there to be seen.
  const created = createdBy(source);
  const blocks = explainBlocks(routine, created.names);
  const transitionTables = triggers.flatMap((each) => [each.old ?? [], each.new ?? []].flat());
  const mayLack = (message: string): boolean =>
    created.isDynamic || transitionTables.some((name) => message.includes(name));
  for (const block of blocks ?? []) {
    const found = await tryOut(run, routine, block, { role: routine.definer, mayLack });
    if (found !== undefined) return found;
  }
  if (checker === undefined || created.names.length > 0) return undefined;
  return askChecker(run, routine, checker);
}

/** Runs `sql` under the function's search_path, and gives the error if it is one of compiling. */
async function tryOut(
  { client, watch }: Run,
  { searchPath }: Routine,
  sql: string,
  { role, mayLack }: { role?: string | null; mayLack?: (message: string) => boolean } = {},
): Promise<string | undefined> {
  const settings = Object.entries({ search_path: searchPath, role }).flatMap(([name, value]) =>
    value == null ? [] : `select set_config('${name}', ${pg.escapeLiteral(value)}, true);`,
  );
  try {
    await withRollback(client, () => client.query(`${settings.join("")} ${sql}`));
    return undefined;
  } catch (error) {
    if (await watch.isContention(error)) throw error;
    const [state, message] = [sqlStateOf(error), messageOf(error)];
    // Only a definer's privileges are known; any other function runs with its caller's.
    if (state === NOT_PERMITTED && !role) return undefined;
    if (state === NO_SUCH_TABLE && mayLack?.(message)) return undefined;
    return COMPILE_ERROR.test(state) ? message : undefined;
  }
}

async function askChecker(
  { client, watch }: Run,
  routine: Routine,
  schema: string,
): Promise<string | undefined> {
  const { oid, isTrigger, triggers } = routine;
  // One function may serve several triggers, each of which names only its own transition tables.
  const [old, fresh] = [
    triggers.find((each) => each.old)?.old,
    triggers.find((each) => each.new)?.new,
  ];
  const tables = new Set(isTrigger ? triggers.map(({ table }) => table) : ["-"]);
  // A trigger shared by tables may have a branch for each.
  if (tables.size !== 1) return undefined;
  try {
    const { rows } = await withRollback(client, () =>
      client.query<{ message: string }>(
        `select message from ${schema}.plpgsql_check_function_tb($1::oid::regprocedure, $2::regclass, oldtable => $3, newtable => $4)
         where level = 'error' and sqlstate ~ '^(42|3F)' and sqlstate <> '42501'`,
        [oid, ...tables, old, fresh],
      ),
    );
    return rows[0]?.message;
  } catch (error) {
    if (await watch.isContention(error)) throw error;
    return undefined;
  }
}
