import type { ExecutionResult } from "graphql";
import type { WithPgClient } from "postgraphile/@dataplan/pg";
import { Refusal } from "../../common/refusal.ts";
import type { Limits } from "../../config/schema.ts";
import { rootCause } from "../../execute/errors.ts";
import { ServedSchema } from "../../execute/served-schema.ts";
import type { BuiltSchema } from "../../schema/build.ts";
import { partHeld } from "../rehearsal/builds.ts";
import type { Side } from "../rehearsal/side.ts";
import { type Query, standIn } from "../rehearsal/stand-in.ts";
import { Uncheckable } from "../rehearsal/uncheckable.ts";
import type { Api } from "./api.ts";
import { asCaller, assertTelling, describeError, type Seat, settingsOf } from "./as-caller.ts";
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

/** Makes a call in the open transaction, and undoes it. */
export function makeCall(side: Side, call: Call, timeoutMs?: number): Promise<Answer> {
  const seat = { side, api: call.api, caller: call.caller, timeoutMs };
  return asCaller(seat, call, (undo) => execute(seat, call, undo));
}

/** Inside `asCaller`. What a mutation wrote stays until that ends, unless it failed at commit. */
export async function execute(seat: Seat, call: Call, undo: () => Promise<void>): Promise<Answer> {
  const { api, caller, source, operationName, variables, isMutation = false } = call;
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
    return { data: null, errors: [describeError(api, error, [])], selection: [], databaseMs };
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
  if (isMutation) {
    // What a deferred constraint would raise at commit.
    await query("set constraints all immediate").catch(async (error: unknown) => {
      described.push(describeError(api, error as Error, [selection[0]?.key ?? ""]));
      await undo();
    });
  }
  for (const failure of failures) await assertTelling(api, failure);
  const answer = { data, errors: described, selection, databaseMs };
  api.secrets.remember(answer);
  return answer;
}

/** Grafast may ask for several connections at once, and there is one. */
function inTurn(query: (config: Query) => Promise<unknown>, isMutation: boolean): WithPgClient {
  const borrow = standIn(query);
  let last: Promise<unknown> = Promise.resolve();
  return (_settings, work) => {
    const result = last.then(async () => {
      // Never released, which saves a round trip: all of the call is rolled back in the end.
      if (isMutation) await query("savepoint stillgate_loan");
      try {
        return await borrow(null, work);
      } catch (error) {
        if (isMutation) await query("rollback to stillgate_loan");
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
