import { existsSync } from "node:fs";
import type { Catalog } from "../catalog/model.ts";
import { readCatalog } from "../catalog/objects/read.ts";
import { StillgateError, usageError, withHint } from "../common/errors.ts";
import { type Config, loadConfig, ownerUrl } from "../config/config.ts";
import { versionSettings } from "../config/endpoints.ts";
import type { Environment } from "../config/environment.ts";
import { contractFolder } from "../contract/files.ts";
import { withClient } from "../postgres/client.ts";
import { loadParser } from "../sql/parser.ts";
import { measureViews } from "./coverage.ts";
import { designApi } from "./design/design.ts";
import type { Choices } from "./design/model.ts";
import { adviseOn } from "./design/proposal.ts";
import {
  assertNoProject,
  readTemplate,
  supportFiles,
  withoutPlaceholders,
  writeProject,
} from "./files.ts";
import { flagsOf, shellWord } from "./flags.ts";
import { type Ask, askChoices } from "./guide.ts";
import { chooseHistory } from "./history.ts";
import { rehearse } from "./rehearsal.ts";
import { renderBaseline } from "./render/baseline.ts";
import { renderChanges } from "./render/changes.ts";
import { renderConfig, REQUIRED_ARGUMENTS } from "./render/config.ts";
import { renderIndexes } from "./render/indexes.ts";
import { INTERNAL_FILE, renderInternal } from "./render/internal.ts";
import { renderRows } from "./render/rows.ts";
import { renderVersion } from "./render/views.ts";
import { type InitReport, reportOnView } from "./report.ts";
import { readSource } from "./source.ts";
import { workflowFiles } from "./workflow.ts";

export interface FromSchemaOptions extends Choices {
  dir: string;
  schema: string;
  naming: "simple" | "v4";
  environment: Environment;
  /** Switch on the internal endpoint. */
  internal?: boolean | undefined;
  /** Report, but write nothing. */
  dryRun?: boolean | undefined;
  /** Given this, it asks for the choices. */
  ask?: Ask | undefined;
}

/** Writes a project that serves an existing schema to partners. It commits nothing to the database. */
export async function initFromSchema(options: FromSchemaOptions): Promise<InitReport> {
  const { dir, schema, naming, ask } = options;
  await assertNoProject(dir);
  await loadParser();
  const config = await configBefore(options);

  return withClient(ownerUrl(config), async (client) => {
    const catalog = await readCatalog(client);
    assertNoApi(catalog);
    const source = await readSource(client, catalog, schema);
    const history = await chooseHistory(client, config);
    const choices = ask ? await askChoices(client, source, ask, options) : options;
    const hasMutations = Boolean(choices.writable?.length);
    const presets = hasMutations ? [REQUIRED_ARGUMENTS] : [];
    const settings = { ...versionSettings(config, "v1"), naming, presets };
    const design = withAnswers(ask && choices, () => designApi(source, choices, settings));

    const internalSchema = options.internal ? schema : undefined;
    const scripts = {
      ...(await supportFiles()),
      ...renderVersion(catalog, design),
      ...(options.internal && { [INTERNAL_FILE]: renderInternal(catalog, design.views, schema) }),
    };
    const { sdl, exemptions, warnings } = await rehearse(client, Object.values(scripts), design, {
      settings,
      internalSchema,
    });
    const coverage = await measureViews(client, design.views);
    const indexes = renderIndexes(design, coverage);
    const changes = renderChanges(design.views);

    const contract = contractFolder("v1");
    const project = {
      "stillgate.config.ts": renderConfig({
        naming,
        hasMutations,
        internalSchema,
        historySchema: history.schema,
        exemptions,
      }),
      ...withoutPlaceholders({
        ...(history.isNew && renderBaseline(schema)),
        ...scripts,
        "db/R__api_whose_rows.sql": renderRows(catalog, design, schema),
        ...(changes !== undefined && { "db/R__api_changes.sql": changes }),
        ...(indexes.sql !== undefined && { "db/R__api_indexes.sql": indexes.sql }),
      }),
      ...(await workflowFiles(dir)),
      [`${contract}/schema.graphql`]: sdl,
      [`${contract}/contract.json`]: await readTemplate(`starter/${contract}/contract.json`),
    };
    return {
      files: options.dryRun ? [] : await writeProject(dir, project),
      views: design.views.map((view) => reportOnView(design, view, coverage.get(view))),
      closed: design.closed,
      remarks: [...design.remarks, ...indexes.remarks],
      suppressions: exemptions,
      history,
      warnings: [...warnings, ...adviseOn(source, design, choices)],
      flags: [
        `--from-schema ${shellWord(schema)}`,
        ...flagsOf(choices),
        ...(naming === "v4" ? ["--naming v4"] : []),
        ...(options.internal ? ["--internal"] : []),
      ],
    };
  });
}

/** The defaults and the environment. Any folder without a config file stands in for a missing one. */
async function configBefore({ dir, environment }: FromSchemaOptions): Promise<Config> {
  const folder = existsSync(dir) ? dir : import.meta.dirname;
  return { ...(await loadConfig({ dir: folder, environment })), dir };
}

function assertNoApi({ schemas }: Catalog): void {
  if (!schemas.has("api_v1")) return;
  throw usageError(
    "INIT_ALREADY_DONE",
    "This database has a schema api_v1 already.",
    "In the project that made it, init --add TABLE serves more. To serve it as it is, run: stillgate freeze v1",
  );
}

/** If `work` finds fault with what was answered, its hint keeps the answers as flags. */
function withAnswers<T>(answers: Choices | undefined, work: () => T): T {
  try {
    return work();
  } catch (error) {
    if (!answers || !(error instanceof StillgateError)) throw error;
    throw withHint(error, `With your answers, the flags were: ${flagsOf(answers).join(" ")}`);
  }
}
