import pg from "pg";
import { type Name, qualifiedName } from "../../../catalog/objects/model.ts";
import { messageOf } from "../../../common/errors.ts";
import { withRollback } from "../../../postgres/client.ts";
import { NOT_PERMITTED, sqlStateOf } from "../../../postgres/sqlstate.ts";
import { readCode } from "../../../sql/code.ts";
import { type Block, parseBody, type Query, queriesIn } from "../../../sql/plpgsql.ts";
import { splitAt, type Token, wordAt } from "../../../sql/tokens.ts";
import type { Run } from "../../rehearsal/run.ts";
import { dryRunOf, ERRORS, isExplainable } from "./dry-run.ts";

interface Routine {
  oid: number;
  name: string;
  language: string;
  source: string;
  isTrigger: boolean;
  searchPath: string | null;
  /** The role that it runs as, if that is fixed and the gate can become it. */
  definer: string | null;
  parameters: Record<string, string>;
  triggers: { table: string; isReached: boolean; transitions: string[] }[];
}

export interface Compilation {
  /** Each statement's first fault. */
  faults: string[];
  uncompiled: Uncompiled[];
}

export interface Uncompiled {
  tokens: Token[];
  isDynamic: boolean;
  /** It is a trigger function's, and compiles for another of its tables. */
  fitsOtherTable: boolean;
}

type Failure = [sqlState: string, message: string];
type Outcome = "compiled" | "uncompiled" | { fault: string };

/** Bodies between BEGIN ATOMIC and END are left out: PostgreSQL guards their dependencies. */
const ROUTINES = `
  select p.oid, proname as name, lanname as language, prosrc as source,
    prorettype = 'trigger'::regtype as "isTrigger",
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
       'transitions', array_remove(array[tgoldtable, tgnewtable], null)) order by nspname, relname), '[]')
     from pg_trigger join pg_class c on c.oid = tgrelid join pg_namespace n on n.oid = relnamespace
     where tgfoid = p.oid and tgparentid = 0 and tgenabled in ('O', 'A')) as triggers
  from pg_proc p join pg_language l on l.oid = prolang
  where pronamespace = to_regnamespace(quote_ident($1)) and proname = $2
    and lanname in ('sql', 'plpgsql') and prosqlbody is null`;

const TRIGGER_VARIABLES = {
  ...Object.fromEntries(
    ["name", "when", "level", "op", "relname", "table_name", "table_schema"].map((name) => [
      `tg_${name}`,
      "text",
    ]),
  ),
  tg_relid: "oid",
  tg_nargs: "integer",
  tg_argv: "text[]",
};

const [SYNTAX_ERROR, NO_SUCH_TABLE, WRONG_KIND] = ["42601", "42P01", "42809"];
/** Errors in names, types and privileges, except for an unknown `$0`, which no block declares. */
const COMPILE_ERROR = /^(?!42P02)(42|3F)/;
/** Errors of values. They come from planning, with nulls for variables, once all names are found. */
const PLANNING_ERROR = /^(2[23]|P0)/;
const POLYMORPHIC = /^any(element|\w*array|enum|\w*range|compatible)$/;
/** Commands that name nothing in the catalog. */
const SELF_CONTAINED = /^(set|reset|notify|listen|unlisten|commit|rollback)$/;
/** Signs that a trigger function has a branch for each table, or tries a column that one may lack. */
const TELLS_TABLES_APART = /^(tg_(table|rel|name|n?arg).*|exception when|\? .*|pg_typeof .*)$/;

/**
 * `tables` are those that partners reach. Things go by name, as a rehearsal gives them new oids.
 * `newLabels` cannot be used before they commit, so null stands in for them.
 */
export function compileRoutine(
  run: Run,
  { schema, name }: Name,
  tables: Name[],
  newLabels: string[] = [],
): Promise<Compilation> {
  const { client } = run;
  return withRollback(client, async () => {
    // So that names are printed with their schema, and mean the same under any function's path.
    const { rows } = await withRollback(client, async () => {
      await client.query("set local search_path = ''");
      return client.query<Routine>(ROUTINES, [schema, name, tables.map(qualifiedName)]);
    });
    await client.query("set local check_function_bodies = on");
    const found: Compilation = { faults: [], uncompiled: [] };
    for (const routine of rows) await compile(run, routine, newLabels, found);
    return found;
  });
}

async function compile(
  run: Run,
  routine: Routine,
  newLabels: string[],
  found: Compilation,
): Promise<void> {
  const { oid, language, source, parameters, triggers } = routine;
  const validator = language === "sql" ? "fmgr_sql_validator" : "plpgsql_validator";
  const { failure } = await tryOut(run, routine, `select pg_catalog.${validator}(${oid})`);
  const outcome = outcomeOf(failure, false);
  if (typeof outcome === "object") return void found.faults.push(outcome.fault);
  const isTyped = !Object.values(parameters).some((type) => POLYMORPHIC.test(type));
  if (language === "sql" && outcome === "compiled" && isTyped) return;

  const { tokens, isDynamic } = readCode(source);
  const body = language === "sql" ? undefined : parseBody(source);
  if (!body) return void found.uncompiled.push({ tokens, isDynamic, fitsOtherTable: false });

  const all = [...new Set(triggers.map(({ table }) => table))];
  const reached = all.filter((table) => triggers.some((t) => t.table === table && t.isReached));
  const isBranching =
    all.length > 1 &&
    tokens.some((_, at) =>
      TELLS_TABLES_APART.test(`${wordAt(tokens, at)} ${wordAt(tokens, at + 1)}`),
    );
  const tables = isBranching || reached.length === 0 ? all : reached;
  const runs: Outcome[][] = [];
  for (const table of tables.length > 0 ? tables : [undefined])
    runs.push(await dryRun(run, routine, body, table, newLabels));

  for (const [at, query] of queriesIn(body).entries()) {
    const outcomes = runs.map((each) => each[at] ?? "uncompiled");
    const isDynamic = query.verb === "execute";
    const fitsOtherTable = isBranching && !isDynamic && outcomes.includes("compiled");
    const faults = outcomes.flatMap((each, index) =>
      typeof each === "object"
        ? each.fault + (all.length > 1 ? `, on ${tables[index] ?? ""}` : "")
        : [],
    );
    if (faults.length > 0 && !fitsOtherTable) found.faults.push(...faults);
    else if (isDynamic || outcomes.some((each) => each !== "compiled"))
      found.uncompiled.push({
        tokens: [...query.sql, ...query.into.flat()],
        isDynamic,
        fitsOtherTable,
      });
  }
}

/** What becomes of each query of the body, as a function or as a trigger on `table`. */
async function dryRun(
  run: Run,
  routine: Routine,
  body: Block,
  table: string | undefined,
  newLabels: string[],
): Promise<Outcome[]> {
  const { name, source, parameters, isTrigger, triggers, definer } = routine;
  const row = table ?? "record";
  const given = Object.entries({
    ...parameters,
    ...(isTrigger && { ...TRIGGER_VARIABLES, new: row, old: row }),
  });
  const untyped = given.filter(([, type]) => POLYMORPHIC.test(type)).map(([name]) => name);
  const transitions = new Set(triggers.flatMap((each) => each.transitions));
  const block = dryRunOf(body, {
    name,
    option: /^\s*#variable_conflict\s+\w+/im.exec(source)?.[0] ?? "",
    variables: Object.fromEntries(
      given.map(([n, type]) => [n, untyped.includes(n) ? "record" : type]),
    ),
    tables: [...transitions].map(
      (each) => `${pg.escapeIdentifier(each)} as (select (null::${row}).*)`,
    ),
    nulls: newLabels,
  });
  const { failure, errors } = await tryOut(run, routine, block, definer);
  const created = tablesCreatedBy(source);
  const unseen = [...untyped, ...created.names];

  return queriesIn(body).map((query: Query, at): Outcome => {
    if (!isExplainable(query)) return SELF_CONTAINED.test(query.verb) ? "compiled" : "uncompiled";
    if (
      failure?.[0] === SYNTAX_ERROR ||
      query.sql.some((_, at) => unseen.includes(wordAt(query.sql, at)))
    )
      return "uncompiled";
    const error = failure ?? errors[at];
    if (error?.[0] === WRONG_KIND && query.verb === "call") return "compiled";
    if (error?.[0] === NO_SUCH_TABLE && created.isAny) return "uncompiled";
    const outcome = outcomeOf(error, definer !== null);
    return failure && outcome === "compiled" ? "uncompiled" : outcome;
  });
}

/** Only a definer's privileges are known; any other function runs with its caller's. */
function outcomeOf(failure: Failure | undefined, hasOwnRole: boolean): Outcome {
  if (!failure) return "compiled";
  const [state, message] = failure;
  // Those on a table are checked last, and those on a schema as names are looked up.
  if (state === NOT_PERMITTED && !hasOwnRole)
    return /schema/i.test(message) ? "uncompiled" : "compiled";
  if (COMPILE_ERROR.test(state) || (state === "22P02" && /\benum\b/i.test(message)))
    return { fault: message };
  return PLANNING_ERROR.test(state) ? "compiled" : "uncompiled";
}

/** The tables and views that a body creates, which are not there to be seen. EXECUTE may name any. */
function tablesCreatedBy(source: string): { names: string[]; isAny: boolean } {
  const { tokens, isDynamic } = readCode(source);
  const heads = splitAt(tokens, "create").map((rest) => splitAt(rest, "(", "as", ";")[0] ?? []);
  const isCreation = ({ text }: Token): boolean => /\bcreate\b.*\b(table|view)\b/is.test(text);
  return {
    names: heads
      .slice(1)
      .filter((head) => head.some(({ text }) => text === "table" || text === "view"))
      .map((head) => wordAt(head, head.length - 1)),
    isAny: isDynamic && tokens.some(isCreation),
  };
}

/** Runs `sql` under the function's search_path, and undoes it. */
async function tryOut(
  { client, watch }: Run,
  { searchPath }: Routine,
  sql: string,
  role: string | null = null,
): Promise<{ failure?: Failure; errors: Record<number, Failure | undefined> }> {
  const settings = Object.entries({ search_path: searchPath, role }).flatMap(([name, value]) =>
    value === null ? [] : `select set_config('${name}', ${pg.escapeLiteral(value)}, true);`,
  );
  try {
    return await withRollback(client, async () => {
      await client.query(`${settings.join("")} ${sql}`);
      const { rows } = await client.query<{ errors: Record<number, Failure> | null }>(
        `select nullif(current_setting('${ERRORS}', true), '')::json as errors`,
      );
      return { errors: rows[0]?.errors ?? {} };
    });
  } catch (error) {
    if (await watch.isContention(error)) throw error;
    return { failure: [sqlStateOf(error), messageOf(error)], errors: {} };
  }
}
