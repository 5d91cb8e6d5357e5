import { existsSync } from "node:fs";
import { loadParser } from "../common/sql-parser.ts";
import { type Config, loadConfig, ownerUrl } from "../config/config.ts";
import { versionSettings } from "../config/endpoints.ts";
import type { Environment } from "../config/environment.ts";
import { contractFolder } from "../contract/files.ts";
import { withClient } from "../postgres/client.ts";
import { type Coverage, measureCoverage } from "./coverage.ts";
import { designApi } from "./design/design.ts";
import type { Choices, View } from "./design/model.ts";
import { adviseFlags } from "./design/proposal.ts";
import {
  assertNoProject,
  type Files,
  readTemplate,
  readTemplateFolder,
  writeProject,
} from "./files.ts";
import { flagsOf, shellWord } from "./flags.ts";
import { type Ask, askChoices } from "./guide.ts";
import { chooseHistory } from "./history.ts";
import { rehearse } from "./rehearsal.ts";
import { renderBaseline } from "./render/baseline.ts";
import { renderConfig, REQUIRED_ARGUMENTS } from "./render/config.ts";
import { renderIndexes } from "./render/indexes.ts";
import { renderRows } from "./render/rows.ts";
import { renderVersion } from "./render/views.ts";
import { type InitReport, reportOnView } from "./report.ts";
import { readSource } from "./source.ts";

export interface FromSchemaOptions extends Choices {
  dir: string;
  schema: string;
  naming: "simple" | "v4";
  environment: Environment;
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
    const source = await readSource(client, schema);
    const history = await chooseHistory(client, config);
    const choices = ask ? await askChoices(client, source, ask, options) : options;
    const hasMutations = Boolean(choices.writable?.length);
    const presets = hasMutations ? [REQUIRED_ARGUMENTS] : [];
    const settings = { ...versionSettings(config, "v1"), naming, presets };
    const design = designApi(source, choices, settings);

    const scripts = { ...(await supportFiles()), ...renderVersion(source.catalog, design) };
    const { sdl, exemptions, warnings } = await rehearse(
      client,
      Object.values(scripts),
      design,
      settings,
    );
    const coverage = new Map<View, Coverage | undefined>();
    for (const view of design.views) {
      coverage.set(view, await measureCoverage(client, view.table, view.ownership));
    }
    const indexes = renderIndexes(design, coverage);

    const contract = contractFolder("v1");
    const project = {
      "stillgate.config.ts": renderConfig({
        naming,
        hasMutations,
        historySchema: history.schema,
        exemptions,
      }),
      ...withoutPlaceholders({
        ...(history.isNew && renderBaseline(schema)),
        ...scripts,
        "db/R__api_whose_rows.sql": renderRows(design, schema),
        ...(indexes.sql !== undefined && { "db/R__api_indexes.sql": indexes.sql }),
      }),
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
      warnings: design.views.length > 0 ? warnings : [...warnings, adviseFlags(source)],
      flags: [
        `--from-schema ${shellWord(schema)}`,
        ...flagsOf(choices),
        ...(naming === "v4" ? ["--naming v4"] : []),
      ],
    };
  });
}

/** Those that are the same in every project, in the order in which they run. */
async function supportFiles(): Promise<Files> {
  const templates = Object.entries(await readTemplateFolder("from-schema"));
  templates.sort(([a], [b]) => (a < b ? -1 : 1));
  return Object.fromEntries(templates.map(([name, sql]) => [`db/support/${name}`, sql]));
}

/** The defaults and the environment. Any folder without a config file stands in for a missing one. */
async function configBefore({ dir, environment }: FromSchemaOptions): Promise<Config> {
  const folder = existsSync(dir) ? dir : import.meta.dirname;
  return { ...(await loadConfig({ dir: folder, environment })), dir };
}

/** A `${…}` in a name or a comment is text, which the runner has to be told. */
function withoutPlaceholders(scripts: Files): Files {
  const settings = Object.entries(scripts)
    .filter(([, sql]) => sql.includes("${"))
    .map(([path]) => [`${path}.conf`, "placeholderReplacement=false\n"] as const);
  return { ...scripts, ...Object.fromEntries(settings) };
}
