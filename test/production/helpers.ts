import { describe } from "vitest";
import { eventually } from "../support/process.ts";
import { canRun } from "../support/services.ts";

/** Probes every half second, so that a silent listener is found out quickly. */
export const QUICK_PROBES = { database: { listenProbeMs: 500 } };

export function describeWith(program, name, tests) {
  (canRun(`"${name}"`, program) ? describe : describe.skip)(name, tests);
}

export function gaugeReaches(gateway, name, value) {
  return eventually(async () => (await gateway.metric(`stillgate_${name}`)) === value, {
    describe: () => `\n${name} is not ${value}:\n${gateway.stdout.slice(-2000)}`,
  });
}

/** The first line of the log that matches, once there is one. */
export function logged(gateway, pattern) {
  return eventually(() => gateway.logs().find((line) => pattern.test(JSON.stringify(line))), {
    describe: () => `\n${pattern} is not in:\n${gateway.stdout.slice(-2000)}`,
  });
}
