// Runs one request through the gateway's own code, on the gate's connection.
import type { ExecutionResult } from "graphql";
import type { WithPgClient } from "postgraphile/@dataplan/pg";
import { Refusal } from "../../common/refusal.ts";
import type { Limits } from "../../config/schema.ts";
import { rootCause } from "../../execute/errors.ts";
import { ServedSchema } from "../../execute/served-schema.ts";
import type { BuiltSchema } from "../../schema/build.ts";
import { partHeld } from "../rehearsal/builds.ts";
import { type Query, standIn } from "../rehearsal/rebuild.ts";
import type { Side } from "../rehearsal/side.ts";
import { Uncheckable } from "../rehearsal/uncheckable.ts";
import type { Api } from "./api.ts";
import { assertTelling, describeError, type Seat, settingsOf } from "./as-caller.ts";
import type { Answer, Call } from "./call.ts";
import { buildOn } from "./sources.ts";

const UNLIMITED = Number.MAX_SAFE_INTEGER;
const SIZE = {
  tokens: UNLIMITED,
  depth: 100,
  aliases: UNLIMITED,
  fields: UNLIMITED,
  cost: UNLIMITED,
};

const servings = new WeakMap<BuiltSchema, { sdl: string; served: ServedSchema }>();

type Result = Pick<Answer, "data" | "errors" | "selection" | "databaseMs"> & { closing: unknown[] };

/**
 * Inside the savepoint `stillgate_call`. What a mutation wrote stays, unless `closingSql` fails, which
 * stands for its commit. The result has the last rows of that.
 */
export async function execute(seat: Seat, call: Call, closingSql: string): Promise<Result> {
  const { api, caller, source, operationName, variables, isMutation = false } = call;
  const undo = (): Promise<unknown> => api.run.client.query("rollback to stillgate_call");
  const served = await servingOf(seat.side, api);
  const failures: Error[] = [];
  let databaseMs = 0;
  const query = async (config: Query): Promise<unknown> => {
    const started = performance.now();
    try {
      return await api.run.client.query(config);
    } catch (error) {
      failures.push(error as Error);
      // The query's other fields must still be able to run.
      if (!isMutation) await undo();
      throw error;
    } finally {
      databaseMs += performance.now() - started;
    }
  };

  let prepared;
  try {
    prepared = served.prepare(source, operationName, { ...variables });
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    return {
      data: null,
      errors: [describeError(api, error, [])],
      selection: [],
      databaseMs,
      closing: [],
    };
  }
  const { selection } = prepared.operation;
  const context = {
    withPgClient: inTurn(query, isMutation),
    pgSettings: settingsOf(seat),
    claims: caller.claims,
  };
  const result = await served.run(prepared, context, { explain: false, requestContext: {} });
  const { data, errors = [] } = served.finish(prepared, result as ExecutionResult);
  const described = errors.map((error) => describeError(api, rootCause(error), error.path ?? []));
  let closing: unknown[] = [];
  // Of an operation's mutations, one may have written though another failed.
  if (isMutation && errors.length < selection.length) {
    try {
      closing = ((await query(closingSql)) as { rows: unknown[] }[]).at(-1)?.rows ?? [];
    } catch (error) {
      described.push(describeError(api, error as Error, [selection[0]?.key ?? ""]));
      await undo();
    }
  }
  for (const failure of failures) await assertTelling(api, failure);
  api.secrets.remember(data, selection);
  return { data, errors: described, selection, databaseMs, closing };
}

/** Grafast may ask for several connections at once, and there is one. */
function inTurn(query: (config: Query) => Promise<unknown>, isMutation: boolean): WithPgClient {
  const borrow = standIn(query);
  let loans = 0;
  let last: Promise<unknown> = Promise.resolve();
  return (_settings, work) => {
    const result = last.then(async () => {
      // Never released, and the first is the call's own: all of it is rolled back in the end.
      const savepoint = loans++ === 0 ? "stillgate_call" : "stillgate_loan";
      if (isMutation && loans > 1) await query(`savepoint ${savepoint}`);
      try {
        return await borrow(null, work);
      } catch (error) {
        if (isMutation) await query(`rollback to ${savepoint}`);
        throw error;
      }
    });
    last = result.catch(() => undefined);
    return result;
  };
}

/** The gateway's own way of executing, without the limits on a request's size. */
async function servingOf(side: Side, api: Api): Promise<ServedSchema> {
  const { settings, next } = api.version;
  const build = buildOn(side, api);
  const known = servings.get(build.built);
  if (known?.sdl === next.sdl) return known.served;
  const visible = await partHeld(build, next.sdl);
  if (!visible) throw new Uncheckable("REFUSED_FIRST", "too little of it can be served");
  const limits: Limits = { ...settings.limits, ...SIZE, pageSize: 1_000_000 };
  const options = { keepPlansFrom: "first call", compile: api.run.config.compile } as const;
  const served = new ServedSchema(build.built, visible, limits, options);
  servings.set(build.built, { sdl: next.sdl, served });
  return served;
}
