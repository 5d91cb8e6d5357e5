import type { Command } from "commander";
import { type Config, loadConfig } from "../config/config.ts";
import { withDevFallback } from "../dev/fallback.ts";
import { type Outcome, printOutcome } from "./output.ts";

export interface GlobalOptions {
  dir?: string;
  json?: boolean;
}

export interface Invocation<Options> {
  config: Config;
  args: (string | undefined)[];
  options: Options & GlobalOptions;
}

/**
 * A command's action: loads the config, does the work, prints the outcome. Where `dev` has run and
 * no database is configured, the work is done on dev's database.
 */
export function action<Options = object>(
  work: (invocation: Invocation<Options>) => Promise<Outcome>,
): (this: Command) => Promise<void> {
  return async function () {
    const options = this.optsWithGlobals<Options & GlobalOptions & object>();
    const args = this.processedArgs as (string | undefined)[];
    const outcome = await withDevFallback(await loadConfig({ dir: options.dir }), (config) =>
      work({ config, args, options }),
    );
    printOutcome(outcome, options.json ?? false);
  };
}
