import type { Command } from "commander";
import { exitCodeFor, formatAnswers } from "../reload/answers.ts";
import { action } from "./action.ts";

export function addReload(program: Command): void {
  program
    .command("reload")
    .description("publish the contracts, and have every running gateway rebuild its schemas")
    .option("--accept-earlier-sunset", "publish a sunset that is sooner than the announced one")
    .action(
      action<{ acceptEarlierSunset?: boolean }>(async ({ config, options }) => {
        const { reloadGateways } = await import("../reload/publish.ts");
        const result = await reloadGateways(config, options);
        const published = result.published.map((version) => `Published ${version}.`);
        return {
          json: result,
          text: [...published, formatAnswers(result.gateways)].join("\n"),
          exitCode: exitCodeFor(result.gateways),
        };
      }),
    );
}
