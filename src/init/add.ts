import { join } from "node:path";
import type { Catalog } from "../catalog/model.ts";
import { readCatalog } from "../catalog/objects/read.ts";
import { holds } from "../catalog/privileges.ts";
import { usageError } from "../common/errors.ts";
import { writeWhole } from "../common/folders.ts";
import { compareVersions } from "../common/versions.ts";
import { type Config, ownerUrl } from "../config/config.ts";
import { internalSettings, versionSettings } from "../config/endpoints.ts";
import { readContracts } from "../contract/files.ts";
import { withClient } from "../postgres/client.ts";
import { loadParser } from "../sql/parser.ts";
import { editConfig } from "./config-edits.ts";
import { measureViews } from "./coverage.ts";
import { designApi } from "./design/design.ts";
import type { Choices, Design, Existing } from "./design/model.ts";
import { adviseOnOwnIds } from "./design/proposal.ts";
import { readExisting } from "./existing.ts";
import { type Files, supportFiles, withoutPlaceholders, writeProject } from "./files.ts";
import { flagsOf, shellWord } from "./flags.ts";
import { rehearse } from "./rehearsal.ts";
import { renderChanges } from "./render/changes.ts";
import { renderIndexes } from "./render/indexes.ts";
import { INTERNAL_FILE, renderInternal } from "./render/internal.ts";
import { renderRows } from "./render/rows.ts";
import { renderVersion } from "./render/views.ts";
import { type AdditionReport, reportOnView } from "./report.ts";
import { findTables, readSource, type Source } from "./source.ts";

export interface AddOptions extends Choices {
  /** By default, that of the tables which the project serves. */
  schema?: string | undefined;
  /** Switch on the internal endpoint. */
  internal?: boolean | undefined;
  dryRun?: boolean | undefined;
}

/** Serves more `tables` in a project's newest version, through new files. It commits nothing. */
export async function addToProject(config: Config, options: AddOptions): Promise<AdditionReport> {
  const frozen = (await readContracts(config.dir)).map(({ version }) => version);
  if (frozen.length === 0) {
    const hint = "Check --dir, or start one: stillgate init --from-schema public";
    throw usageError("NO_PROJECT", `${config.dir} has no project to add to.`, hint);
  }
  if (options.internal && internalSettings(config)) {
    throw usageError("INIT_ALREADY_DONE", "The internal endpoint is on already.");
  }
  await loadParser();

  return withClient(ownerUrl(config), async (client) => {
    const catalog = await readCatalog(client);
    // As for `freeze`, a version that has been cut counts too.
    const cut = [...catalog.schemas.keys()].flatMap((name) => /^api_(v\d+)$/.exec(name)?.[1] ?? []);
    const settings = versionSettings(
      config,
      [...frozen, ...cut].sort(compareVersions).at(-1) ?? "",
    );
    const [api = ""] = settings.schemas;
    if (!catalog.schemas.has(api)) {
      throw usageError(
        "SCHEMA_MISSING",
        `The database has no schema ${api}.`,
        "Run migrate first.",
      );
    }
    const source = await readSource(client, catalog, options.schema ?? servedSchema(catalog));
    const { existing, choices: shown } = await readExisting(client, source, api);
    const design = designApi(source, combine(source, shown, options), settings, existing);
    assertAllNew(source, design, existing, options);

    const suffix = design.views[0] ? `_${design.views[0].name.toLowerCase()}` : "";
    const hasTools = suffix === "" || catalog.schemas.has("api_tools");
    const views = [...existing.views, ...design.views];
    const scripts: Files = {
      ...(hasTools ? {} : await supportFiles()),
      ...(suffix && renderVersion(catalog, design, suffix)),
      ...(options.internal && { [INTERNAL_FILE]: renderInternal(catalog, views, source.schema) }),
    };
    const internalSchema = options.internal ? source.schema : undefined;
    const { exemptions, warnings } = await rehearse(client, Object.values(scripts), design, {
      settings,
      internalSchema,
      project: { config, catalog },
    });
    const coverage = await measureViews(client, design.views);
    const indexes = renderIndexes(design, coverage);
    if (suffix)
      scripts[`db/R__api_whose_rows${suffix}.sql`] = renderRows(catalog, design, source.schema);
    const changes = renderChanges(design.views);
    if (changes !== undefined) scripts[`db/R__api_changes${suffix}.sql`] = changes;
    if (indexes.sql !== undefined) scripts[`db/R__api_indexes${suffix}.sql`] = indexes.sql;

    const { edited, ...edit } = await editConfig(config.dir, internalSchema, exemptions);
    const files = Object.entries(withoutPlaceholders(scripts)).map(
      ([path, text]) => [path.replace(/^db/, () => config.migrations.location), text] as const,
    );
    const written = options.dryRun ? [] : await writeProject(config.dir, Object.fromEntries(files));
    if (edited && !options.dryRun) {
      await writeWhole(join(config.dir, edited.path), edited.text);
      written.push(edited.path);
    }
    return {
      files: written,
      views: design.views.map((view) => reportOnView(design, view, coverage.get(view))),
      closed: design.closed,
      remarks: [...design.remarks, ...indexes.remarks],
      suppressions: exemptions,
      warnings: [...warnings, ...edit.warnings, ...adviseOnOwnIds(source, options)],
      flags: [
        ...(options.schema === undefined ? [] : [`--from-schema ${shellWord(options.schema)}`]),
        ...flagsOf(options).map((flag) => flag.replace(/^--tables/, "--add")),
        ...(options.internal ? ["--internal"] : []),
      ],
    };
  });
}

function servedSchema({ relations }: Catalog): string {
  const read = [...relations.values()].filter(
    (each) => each.kind === "table" && holds(new Set(["api_owner"]), "SELECT", each),
  );
  const [schema, other] = new Set(read.map((table) => table.schema));
  if (schema !== undefined && other === undefined) return schema;
  throw usageError("USAGE", "Which schema has the tables?", "Name it: --from-schema public");
}

/** What the user says of a new table goes before what the project's other tables suggest. */
function combine(source: Source, shown: Choices, given: Choices): Choices {
  const named = [...(given.tables ?? []), ...(given.shared ?? []), ...(given.writable ?? [])];
  const decided = findTables(source, named, "--add").filter(
    ({ name, columns }) =>
      given.shared?.includes(name) === true ||
      columns.some((column) => given.tenantColumn?.includes(column.name)),
  );
  const suggested = shown.tenantColumn?.filter(
    (spelling) => !decided.some(({ name }) => spelling.startsWith(`${name}.`)),
  );
  return {
    ...given,
    tables: named,
    tenantColumn: [...(given.tenantColumn ?? []), ...(suggested ?? [])],
    shared: [...(given.shared ?? []), ...(shown.shared ?? [])],
  };
}

function assertAllNew(source: Source, design: Design, existing: Existing, given: Choices): void {
  const named = [...(given.tables ?? []), ...(given.shared ?? []), ...(given.writable ?? [])];
  for (const table of findTables(source, named, "--add")) {
    if (design.views.some((view) => view.table === table)) continue;
    const served = existing.views.find((view) => view.table === table);
    if (served) {
      const message = `${table.name} is served already, by ${design.api}.${served.name}.`;
      throw usageError("INIT_ALREADY_DONE", message, "To change that, edit the view's file.");
    }
    const closed = design.closed.find((each) => each.table === table.name);
    const { reason = "" } = closed ?? design.remarks.find((r) => r.object === table.name) ?? {};
    throw usageError(
      "INIT_NOTHING_TO_SERVE",
      `${table.name} cannot be served: ${reason}.`,
      closed && "Say whose its rows are, with --tenant-column, --path or --shared.",
    );
  }
}
