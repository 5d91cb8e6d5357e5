import type { Exemption } from "../rehearsal.ts";

export interface ConfigChoices {
  naming: "simple" | "v4";
  historySchema: string;
  exemptions: Exemption[];
}

const text = JSON.stringify;

/** Its only import is of a type, so it loads wherever the package is installed. */
export function renderConfig({ naming, historySchema, exemptions }: ConfigChoices): string {
  return `import type { UserConfig } from "stillgate";

// Secrets belong in the environment: DATABASE_URL, MIGRATION_DATABASE_URL.
export default {
  endpoints: {
    // Off, as it would serve your tables themselves. It needs roles, grants and policies first.
    internal: false,
    v1: { naming: ${text(naming)} },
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
