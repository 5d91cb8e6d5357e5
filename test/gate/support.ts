import { loadConfig } from "../../src/config/config.ts";
import { checkWithAdvice, migrateWithAdvice } from "../../src/fix/advised.ts";
import { freezeVersion } from "../../src/versions/freeze.ts";

/** The gate's commands on a project, in this process. A failure is given back, not thrown. */
export function gateOf(project, overrides = {}) {
  const config = () => loadConfig({ dir: project.dir, environment: project.env, overrides });
  const settle = (promise) => promise.catch((error) => error);
  return {
    migrate: async (options?) => settle(migrateWithAdvice(await config(), options)),
    check: async (options?) => settle(checkWithAdvice(await config(), options)),
    freeze: async (version?, options?) => settle(freezeVersion(await config(), version, options)),
  };
}

export function checksOf(outcome) {
  if (!outcome.facts) return outcome;
  return [...new Set(outcome.facts.problems.map(({ check }) => check))].join(" ");
}

export async function historyOf({ database }) {
  const rows = await database.query(
    "select script from flyway_schema_history where success order by installed_rank",
  );
  return rows.map(({ script }) => script);
}

export function idsOf(outcome) {
  return outcome.facts ? [...new Set(outcome.facts.problems.map(({ id }) => id))] : outcome;
}

export function edited(definition, from, to) {
  if (!definition.includes(from)) throw new Error(`It no longer holds: ${from}`);
  return definition.replace(from, to);
}
