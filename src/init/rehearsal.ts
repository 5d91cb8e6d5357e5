import type pg from "pg";
import { audit, type Finding, formatFindings } from "../audit/index.ts";
import { codeOf, ExitCode, messageOf, StillgateError } from "../common/errors.ts";
import type { VersionSettings } from "../config/endpoints.ts";
import { printContract } from "../contract/print.ts";
import { buildInTransaction } from "../endpoints/build.ts";

const LOCK_TIMEOUT = "5s";

const APPLICATION_ROUTINE =
  "It is the application's own. Partners send GraphQL, not SQL, and api_v1 offers no way to call it.";

/** The findings that only a change to the application's objects would end, and why each may stay. */
const REASONS: Record<string, string> = {
  "table-without-rls":
    "The application uses it as it is. Partners reach it only through security_barrier views, whose WHERE picks their rows.",
  "partner-reaches-internal":
    "The grant is older than the partner API. Partners send GraphQL, not SQL, so they reach only api_v1.",
  "definer-public-execute": APPLICATION_ROUTINE,
  "definer-search-path": APPLICATION_ROUTINE,
  "definer-bypasses-rls": APPLICATION_ROUTINE,
  "stable-function-writes": APPLICATION_ROUTINE,
};

const HINTS: Record<string, string> = {
  "42501":
    "Set MIGRATION_DATABASE_URL to the tables' owner, with CREATEROLE and with CREATE on the database.",
  "55P03": "Another session holds an exclusive lock. Try again when it has finished.",
  "25006": "Connect to the primary. Nothing is committed, but a standby cannot rehearse.",
};

export interface Exemption {
  rule: string;
  objects: string[];
  reason: string;
}

export interface Rehearsal {
  sdl: string;
  exemptions: Exemption[];
  warnings: string[];
}

/**
 * Runs the scripts in a transaction that is rolled back, to audit and to freeze what they make.
 * Views and grants lock a table only as a SELECT does.
 */
export async function rehearse(
  client: pg.Client,
  scripts: string[],
  settings: VersionSettings,
): Promise<Rehearsal> {
  await client.query(`begin; set local lock_timeout = '${LOCK_TIMEOUT}'`);
  try {
    for (const script of scripts) await client.query(script).catch(explain);
    const scope = { versions: [settings], internal: { schemas: [], roles: [] }, suppressions: [] };
    const exemptions = exempt(await audit(client, scope));
    const { schema, warnings } = await buildInTransaction(".", settings, client);
    return { sdl: printContract(schema), exemptions, warnings };
  } finally {
    await client.query("rollback").catch(() => undefined);
  }
}

function explain(cause: unknown): never {
  const hint = HINTS[codeOf(cause) ?? ""] ?? (cause as Partial<pg.DatabaseError>).hint;
  const message = `The views could not be tried out, so nothing was written: ${messageOf(cause)}`;
  throw new StillgateError("INIT_REHEARSAL_FAILED", message, { hint, cause });
}

function exempt(findings: Finding[]): Exemption[] {
  const errors = findings.filter(
    ({ severity, suppressedBecause }) => severity === "error" && suppressedBecause === undefined,
  );
  // A finding on the partners' role is about no object of the application.
  const open = errors.filter(({ rule, object }) => !(rule in REASONS) || object === "api_partner");
  if (open.length > 0) {
    throw new StillgateError("INIT_AUDIT_FAILED", formatFindings(open), {
      hint: "Nothing was written. Mend this, then run init again.",
      exitCode: ExitCode.refused,
    });
  }
  return Object.entries(REASONS).flatMap(([rule, reason]) => {
    const objects = errors.filter((each) => each.rule === rule).map(({ object }) => object);
    return objects.length > 0 ? { rule, reason, objects: objects.sort() } : [];
  });
}
