import type { ExecutionResult, GraphQLSchema } from "graphql";
import { pgSettingsFor } from "../../auth/identity.ts";
import type { Limits } from "../../config/schema.ts";
import type { BuiltSchema } from "../../endpoints/build.ts";
import { disclose, rootCause } from "../../endpoints/errors.ts";
import { ServedSchema } from "../../endpoints/served-schema.ts";
import { connectionDefaults } from "../connection-defaults.ts";
import { sqlStateOf } from "../locks/watch.ts";
import type { Run } from "../run.ts";
import type { LiveVersion } from "../versions.ts";
import { callEach } from "./call-each.ts";
import type { Answer, AnswerError, Probe, Recording, Subject } from "./probe.ts";
import { rememberSecrets } from "./redact.ts";
import { asCaller, type Seat } from "./seat.ts";

const TIMED_OUT = "STATEMENT_TIMEOUT";
const UNLIMITED = Number.MAX_SAFE_INTEGER;

const servings = new WeakMap<BuiltSchema, ServedSchema>();

/** The gateway's own way of executing, without the limits on a request's size. */
export function serve(
  built: BuiltSchema,
  visible: GraphQLSchema,
  { settings }: LiveVersion,
): ServedSchema {
  const known = servings.get(built);
  if (known?.visible === visible) return known;
  const size = {
    tokens: UNLIMITED,
    depth: 100,
    aliases: UNLIMITED,
    fields: UNLIMITED,
    cost: UNLIMITED,
  };
  const limits: Limits = { ...settings.limits, ...size, pageSize: 1_000_000 };
  const served = new ServedSchema(built, visible, limits, "first call");
  servings.set(built, served);
  return served;
}

export function timeoutOf({ config }: Run, { version }: Subject): number {
  return Math.min(config.gate.statementTimeoutMs, version.settings.limits.statementTimeoutMs);
}

/**
 * Makes each call in the open transaction, and undoes it. With `after`, it stops at the first
 * timeout or when told to, since partners may be waiting for the transaction's locks.
 */
export async function replay(
  run: Run,
  probes: Probe[],
  after?: { served: Map<Subject, ServedSchema>; mustStop?: () => Promise<boolean> },
): Promise<Recording> {
  const recording: Recording = new Map();
  for (const subject of new Set(probes.map((probe) => probe.subject))) {
    const served = after ? after.served.get(subject) : subject.before;
    if (!served) continue;
    const own = probes.filter((probe) => probe.subject === subject);
    const defaults = await startingSettings(run, subject);
    const limit = { statement_timeout: String(timeoutOf(run, subject)) };

    for (const caller of new Set(own.map((probe) => probe.caller))) {
      const settings = {
        ...defaults,
        ...pgSettingsFor(caller, subject.version.settings),
        ...limit,
      };
      const calls = own.filter((each) => each.caller === caller);
      const { answers, isCutShort } = await asCaller(run.client, settings, (seat) =>
        callEach(calls, (probe) => call(run, served, probe, seat), {
          endsWith: (answer) => after !== undefined && hasTimedOut(answer),
          mustStop: () => seat.inTurn(async () => after?.mustStop?.()),
        }),
      );
      for (const [probe, answer] of answers) {
        rememberSecrets(subject, answer);
        recording.set(probe, answer);
      }
      if (isCutShort) return recording;
    }
  }
  return recording;
}

export function hasTimedOut({ errors }: Answer): boolean {
  return errors.some(({ code }) => code === TIMED_OUT);
}

async function startingSettings(
  { client, config, serverDefaults }: Run,
  { version }: Subject,
): Promise<Record<string, string>> {
  const url = version.settings.databaseUrl ?? config.database.url;
  const defaults = await connectionDefaults(client, serverDefaults, url);
  // The transaction has begun, so its default would come too late.
  return Object.fromEntries(
    defaults.map(({ name, value }) => [name.replace(/^default_(?=transaction)/, ""), value]),
  );
}

async function call(run: Run, served: ServedSchema, probe: Probe, seat: Seat): Promise<Answer> {
  const { subject, caller, source, operationName, variables, isMutation = false } = probe;
  const prepared = served.prepare(source, operationName, variables);
  const { selection } = prepared.operation;
  const loan = seat.lend(isMutation);
  const context = {
    withPgClient: loan.withPgClient,
    pgSettings: seat.settings,
    claims: caller.claims,
  };
  const result = await served.run(prepared, context, { explain: false, requestContext: {} });
  const { data, errors = [] } = served.finish(prepared, result as ExecutionResult);
  const { atCommit, failures, databaseMs } = await loan.end();
  for (const failure of failures) if (await run.watch.isContention(failure)) throw failure;

  const describe = (cause: Error, path: AnswerError["path"]): AnswerError => {
    const { code, isMasked = false } = disclose(cause, subject.version.settings);
    return { path, code, message: cause.message, isMasked, state: sqlStateOf(cause) };
  };
  const described = errors.map((error) => describe(rootCause(error), error.path ?? []));
  if (atCommit) described.push(describe(atCommit, [selection[0]?.key ?? ""]));
  return { data, errors: described, selection, databaseMs };
}
