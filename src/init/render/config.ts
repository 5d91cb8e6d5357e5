import type { Exemption } from "../rehearsal.ts";

export interface ConfigChoices {
  naming: "simple" | "v4";
  hasMutations: boolean;
  historySchema: string;
  exemptions: Exemption[];
}

/** As `PRESETS` writes it. */
export const REQUIRED_ARGUMENTS: GraphileConfig.Preset = { gather: { pgStrictFunctions: true } };

const PRESETS = `      // A function's argument is required unless it has a default.
      presets: [{ gather: { pgStrictFunctions: true } }],
`;

const text = JSON.stringify;

/** Its only import is of a type, so it loads wherever the package is installed. */
export function renderConfig({
  naming,
  hasMutations,
  historySchema,
  exemptions,
}: ConfigChoices): string {
  return `import type { UserConfig } from "stillgate";

// Secrets belong in the environment: DATABASE_URL, MIGRATION_DATABASE_URL.
export default {
  endpoints: {
    // Off, as it would serve your tables themselves. It needs roles, grants and policies first.
    internal: false,
    v1: {
      naming: ${text(naming)},
${hasMutations ? PRESETS : ""}    },
  },
  migrations: { schema: ${text(historySchema)} },
${exemptions.length > 0 ? renderAudit(exemptions) : ""}} satisfies UserConfig;
`;
}

function renderAudit(exemptions: Exemption[]): string {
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
  return `  audit: {\n    suppress: [\n${groups.join("")}    ],\n  },\n`;
}
