import { existsSync } from "node:fs";
import { loadParser } from "../common/sql-parser.ts";
import { type Config, loadConfig, ownerUrl } from "../config/config.ts";
import { versionSettings } from "../config/endpoints.ts";
import type { Environment } from "../config/environment.ts";
import { contractFolder } from "../contract/files.ts";
import { withClient } from "../postgres/client.ts";
import { type Choices, designApi } from "./design/design.ts";
import { assertNoProject, type Files, readTemplate, writeProject } from "./files.ts";
import { chooseHistory } from "./history.ts";
import { rehearse } from "./rehearsal.ts";
import { renderBaseline } from "./render/baseline.ts";
import { renderConfig } from "./render/config.ts";
import { renderPolicies, renderViews } from "./render/views.ts";
import { type InitReport, reportOn } from "./report.ts";
import { readSource } from "./source/read.ts";

export interface FromSchemaOptions extends Choices {
  dir: string;
  schema: string;
  naming: "simple" | "v4";
  environment: Environment;
}

/** Writes a project that serves an existing schema to partners. It commits nothing to the database. */
export async function initFromSchema(options: FromSchemaOptions): Promise<InitReport> {
  const { dir, schema, naming } = options;
  await assertNoProject(dir);
  await loadParser();
  const config = await configBefore(options);
  const settings = { ...versionSettings(config, "v1"), naming };

  return withClient(ownerUrl(config), async (client) => {
    const design = designApi(await readSource(client, schema), options, settings);
    const history = await chooseHistory(client, config);
    const access = await readTemplate("from-schema/R__api_access.sql");
    const views = renderViews(design);
    // Not the policies, which the contract does not depend on and which would lock their tables.
    const rehearsal = await rehearse(client, [access, views], settings);

    const policies = renderPolicies(design);
    const { exemptions, sdl } = rehearsal;
    const files = await writeProject(dir, {
      "stillgate.config.ts": renderConfig({ naming, historySchema: history.schema, exemptions }),
      ...withoutPlaceholders({
        ...(history.isNew && renderBaseline(schema)),
        "db/R__api_access.sql": access,
        ...(policies !== undefined && { "db/R__api_policies.sql": policies }),
        "db/api_v1/R__v1_10_views.sql": views,
      }),
      [`${contractFolder("v1")}/schema.graphql`]: sdl,
      [`${contractFolder("v1")}/contract.json`]: await readTemplate(
        `starter/${contractFolder("v1")}/contract.json`,
      ),
    });
    return reportOn({ design, history, rehearsal, files });
  });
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
