// A process takes a second to load the product, and more to warm up. So commands run in this one.
import { vi } from "vitest";
import { run } from "../../src/cli/program.ts";
import { CLI_ENV, resultOf } from "./process.ts";

let last = Promise.resolve();

/** As `runCli`, but one at a time, as each takes over the variables and the output. */
export function runCommand(args, env = {}) {
  const result = last.then(() => runNow(args, env));
  last = result.catch(() => undefined);
  return result;
}

async function runNow(args, env) {
  const printed = { stdout: "", stderr: "" };
  const spies = Object.keys(printed).map((stream) =>
    vi.spyOn(process[stream], "write").mockImplementation((text) => {
      printed[stream] += text;
      return true;
    }),
  );
  const own = process.env;
  process.env = { ...CLI_ENV, ...env };
  try {
    const code = await run([process.execPath, "stillgate", ...args]);
    return resultOf(args, code ?? 0, printed);
  } finally {
    [process.env, process.exitCode] = [own, undefined];
    for (const spy of spies) spy.mockRestore();
  }
}
