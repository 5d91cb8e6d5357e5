import { isatty } from "node:tty";
import type { Command } from "commander";
import type { GlobalOptions } from "./action.ts";
import { printFailure } from "./output.ts";
import { stopRequested } from "./signals.ts";

interface Options extends GlobalOptions {
  partner: string;
  reset?: boolean;
}

export function addDev(program: Command): void {
  program
    .command("dev")
    .description("migrate, seed and serve, on an embedded database unless DATABASE_URL is set")
    .option("--partner <id>", "the partner whose key is printed", "1")
    .option("--reset", "start from an empty embedded database")
    .action(async (_, command: Command) => {
      const { dir, json, partner, reset = false } = command.optsWithGlobals<Options>();
      const stopping = stopRequested();
      const { runDev } = await import("../dev/run.ts");
      const { formatWelcome } = await import("../dev/welcome.ts");
      await runDev({
        dir,
        partner,
        reset,
        stopping,
        onReloadRequest(reload) {
          // A closed terminal sends SIGHUP too, and then there is nobody left to serve.
          process.on("SIGHUP", () => (hasLostTerminal() ? process.exit(0) : reload()));
        },
        onReady: (welcome) => console.log(json ? JSON.stringify(welcome) : formatWelcome(welcome)),
        onNews: (text) => console.error(text),
        onLog: json ? undefined : (text) => console.log(text),
        onFailure: (error) => printFailure(error, false),
      });
    });
}

/** `isTTY` tells how the process began; `isatty` asks the device, which a hang-up has revoked. */
function hasLostTerminal(): boolean {
  return process.stdout.isTTY && !isatty(process.stdout.fd);
}
