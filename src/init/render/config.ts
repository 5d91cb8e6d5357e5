import type { Exemption } from "../rehearsal.ts";

export interface ConfigChoices {
  naming: "simple" | "v4";
  hasMutations: boolean;
  internalSchema: string | undefined;
  historySchema: string;
  exemptions: Exemption[];
}

/** As `PRESETS` writes it. */
export const REQUIRED_ARGUMENTS: GraphileConfig.Preset = { gather: { pgStrictFunctions: true } };

const PRESETS = `      // A function's argument is required unless it has a default.
      presets: [{ gather: { pgStrictFunctions: true } }],
`;

const INTERNAL_OFF = `// Off, as it would serve your tables themselves. To switch it on: stillgate init --internal
    internal: false`;

const text = JSON.stringify;

/** Its only import is of a type, so it loads wherever the package is installed. */
export function renderConfig({
  naming,
  hasMutations,
  internalSchema,
  historySchema,
  exemptions,
}: ConfigChoices): string {
  return `import type { UserConfig } from "stillgate";

// Secrets belong in the environment: DATABASE_URL, MIGRATION_DATABASE_URL.
export default {
  endpoints: {
    ${internalSchema === undefined ? INTERNAL_OFF : renderInternalKey(internalSchema)},
    v1: {
      naming: ${text(naming)},
${hasMutations ? PRESETS : ""}    },
  },
  gate: {
    // Rehearse migrations on a private copy, made on this machine, so the database runs each once.
    copy: true,
    // Refuse a migration that could not be checked in full. --no-strict lets one through.
    strict: true,
  },
  migrations: { schema: ${text(historySchema)} },
${exemptions.length > 0 ? renderAudit(exemptions) : ""}} satisfies UserConfig;
`;
}

export function renderInternalKey(schema: string): string {
  return `internal: { schemas: [${text(schema)}] }`;
}

export function renderAudit(exemptions: Exemption[]): string {
  return `  audit: {\n    suppress: [\n${renderSuppressions(exemptions)}    ],\n  },\n`;
}

export function renderSuppressions(exemptions: Exemption[]): string {
  const groups = exemptions.map(
    ({ rule, objects, reason }) => `      ...[
${objects.map((object) => `        ${text(object)},\n`).join("")}      ].map((object) => ({
        rule: ${text(rule)},
        object,
        reason:
          ${text(reason)},
      })),
`,
  );
  return groups.join("");
}
