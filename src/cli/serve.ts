import type { Command } from "commander";
import { loadConfig } from "../config/config.ts";
import { forServing } from "../config/serving.ts";
import type { GlobalOptions } from "./action.ts";
import { stopRequested } from "./signals.ts";

export function addServe(program: Command): void {
  program
    .command("serve")
    .description("run the gateway; SIGHUP reloads it, SIGTERM drains and stops it")
    .action(async () => {
      // First, because as a container's process 1 it would lose a signal that has no handler yet.
      const stopping = stopRequested();
      // Until the first build begins there is nothing to reload, and the default is to die.
      process.on("SIGHUP", () => undefined);
      const config = forServing(
        await loadConfig({ dir: program.opts<GlobalOptions>().dir, toServe: true }),
      );
      const { openPorts } = await import("../serve.ts");
      const gateway = await openPorts(config);
      const { core, urls, host } = gateway;
      process.on("SIGHUP", () => void core.reload());
      try {
        // A start may be waiting for another service.
        const hasStarted = await Promise.race([core.start().then(() => true), stopping]);
        if (hasStarted) core.services.log.info({ ...urls, host }, "listening");
        await stopping;
        core.services.log.info("stopping");
      } finally {
        await gateway.stop();
      }
    });
}
