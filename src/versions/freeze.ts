import type { GraphQLSchema } from "graphql";
import { StillgateError, usageError } from "../common/errors.ts";
import { compareVersions, nextVersion, VERSION_NAME } from "../common/versions.ts";
import { printable } from "../common/words.ts";
import type { Config } from "../config/config.ts";
import { versionSettings } from "../config/endpoints.ts";
import { diffSchemas, findBreaks } from "../contract/diff.ts";
import { contractFolder, readContracts, writeLifecycle, writeSchema } from "../contract/files.ts";
import { isRetired } from "../contract/lifecycle.ts";
import { operationWarnings } from "../contract/operations.ts";
import { noLongerPlain } from "../contract/plain-fields.ts";
import { printContract } from "../contract/print.ts";
import { lessRetired, withoutRetired } from "../contract/retirements.ts";
import { schemaOf } from "../contract/schema.ts";
import { versionsInDatabase } from "../audit/project.ts";
import { withPendingFiles } from "../gate/files/rehearsal.ts";
import type { GateOptions } from "../gate/gate.ts";
import { rootFields } from "../gate/inputs/documents.ts";
import { joinCallerRoles } from "../gate/rehearsal/connection.ts";
import { type Run, withRun } from "../gate/rehearsal/run.ts";
import type { Gap, Problem } from "../gate/report/findings.ts";
import { formatProblems, reported } from "../gate/report/problem.ts";
import { GateRefusal } from "../gate/report/refusal.ts";
import { buildInTransaction, type BuiltSchema } from "../schema/build.ts";
import { isolationGaps } from "./isolation.ts";
import { writeStarters } from "./starters.ts";
import { summarize } from "./summary.ts";

interface FreezeReport {
  version: string;
  state: "created" | "updated" | "unchanged";
  /** How it differs from the contract that it replaces. None of these breaks a client. */
  changes: string[];
  /** The same, without those that follow from another. */
  summary: string[];
  /** The paths of the operations written for mutations that had none. */
  starters: string[];
  warnings: string[];
}

/** Writes a version's contract from the database and the pending files. By default, the newest. */
export function freezeVersion(
  config: Config,
  wanted?: string,
  options: GateOptions = {},
): Promise<FreezeReport> {
  if (wanted !== undefined && !VERSION_NAME.test(wanted)) {
    const message = `${JSON.stringify(wanted)} is not a version.`;
    return Promise.reject(usageError("INVALID_VERSION", message, "Write v1, v2, …"));
  }
  return withRun(config, options, async (run) => {
    const { version, schema, warnings } = await withPendingFiles(run, (place, gaps) =>
      buildPending(place, gaps, wanted),
    );
    const [written, published] = [run.contracts, run.published].map((all) =>
      all.find((each) => each.version === version),
    );
    const previous = written ?? published;
    const sdl = withoutRetired(
      printContract(schema),
      previous?.lifecycle.retirements ?? [],
      schema,
    );
    const frozen = schemaOf(sdl);
    const promised =
      published && written ? [lessRetired(published, written), written] : [previous ?? []].flat();
    await refuseBreaks(
      version,
      promised.map((each) => each.sdl),
      frozen,
    );
    refuseEmpty(config, version, frozen);

    const gaps = await isolationGaps(
      run,
      { version, lifecycle: {}, operations: [], ...previous, sdl },
      options,
    );
    const changes = previous ? await diffSchemas(schemaOf(previous.sdl), frozen) : [];
    if (written?.sdl !== sdl) await writeSchema(config.dir, version, sdl);
    if (!written) await writeLifecycle(config.dir, version, published?.lifecycle ?? {});
    // A draft's operations, which `version cut` copied, can be read only now.
    const saved = (await readContracts(config.dir)).find((each) => each.version === version);
    const operations = saved?.operations ?? [];
    return {
      version,
      state: !written ? "created" : written.sdl === sdl ? "unchanged" : "updated",
      changes: changes.map(({ message }) => message),
      summary: summarize(changes, frozen),
      starters: await writeStarters(config.dir, version, frozen, operations),
      warnings: [
        ...warnings,
        ...gaps,
        ...operationWarnings({ version, operations }, frozen),
        ...(published ? noLongerPlain(schemaOf(published.sdl), frozen).map(leavesRows) : []),
      ],
    };
  });
}

function leavesRows(field: string): string {
  return `${field} now leads to rows or to a field that needs an argument, so REST's default fields and webhooks will lose it. If partners use those, keep it as it was and add another field.`;
}

async function buildPending(
  run: Run,
  gaps: Gap[],
  wanted: string | undefined,
): Promise<BuiltSchema & { version: string }> {
  const { client, config } = run;
  const warnings = gaps.map(
    ({ path, reason }) => `${path} cannot be rehearsed in full, as ${reason}.`,
  );
  const frozen = run.contracts
    .filter(({ lifecycle }) => !isRetired(lifecycle))
    .map(({ version }) => version);
  const version =
    wanted ??
    [...frozen, ...(await versionsInDatabase(client, config))].sort(compareVersions).at(-1) ??
    "v1";
  await joinCallerRoles(run, [{ name: version }]);
  const built = await buildInTransaction(config.dir, versionSettings(config, version), client);
  return { ...built, version, warnings: [...warnings, ...built.warnings] };
}

async function refuseBreaks(
  version: string,
  promised: string[],
  schema: GraphQLSchema,
): Promise<void> {
  const breaks = await Promise.all(promised.map((sdl) => findBreaks(schemaOf(sdl), schema)));
  const summaries = [...new Set(breaks.flat().map(({ message }) => message))];
  if (summaries.length === 0) return;
  const problems = reported(
    summaries.map((summary): Problem => ({
      state: "broken",
      kind: "shape",
      version,
      summary,
      details: [],
      coordinates: [],
      advice: "",
    })),
  );
  throw new GateRefusal(
    `Refused: the database no longer holds all of ${version}. Nothing was written.\n\n${formatProblems(problems)}`,
    `A frozen version can only grow. Restore what it lacks, or start a new one: stillgate version cut ${nextVersion(version)}`,
    { files: [], committed: [], problems, unchecked: [], partners: [], notes: [] },
  );
}

function refuseEmpty(config: Config, version: string, schema: GraphQLSchema): void {
  if (schema.getMutationType() ?? rootFields(schema).some(({ name }) => name !== "node")) return;
  const { schemas, roles } = versionSettings(config, version);
  throw new StillgateError(
    "EMPTY_API",
    `${version} would be empty: ${roles[0]} can use no view or function in ${schemas.join(", ")}.`,
    {
      hint: `Create them in a migration, and grant ${roles[0]} USAGE on the schema, SELECT on the views and EXECUTE on the functions.`,
    },
  );
}

export function formatFreezeReport({
  version,
  state,
  summary,
  starters,
  warnings,
}: FreezeReport): string {
  const folder = contractFolder(version);
  const headline = {
    created: `Froze ${version} in ${folder}.`,
    updated: `Updated ${folder}.`,
    unchanged: `${folder} is up to date.`,
  };
  return [
    headline[state],
    ...summary.map((change) => `  ${change}`),
    ...(starters.length > 0
      ? [
          "Nothing exercised these mutations, so each now has an operation. Give it variables that work:",
        ]
      : []),
    ...starters.map((path) => `  ${path}`),
    ...warnings.map((warning) => `Warning: ${warning}`),
    ...(state === "unchanged" ? [] : ["Review and commit it. `stillgate migrate` publishes it."]),
  ]
    .map(printable)
    .join("\n");
}
