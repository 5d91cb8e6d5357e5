// Loaded into the gateway before its own code: a pause of 25 s ends at SIGUSR2, and only then.
import { once } from "node:events";
import { syncBuiltinESMExports } from "node:module";
import timers from "node:timers/promises";

const sleep = timers.setTimeout;
timers.setTimeout = (ms, value, options) =>
  ms === 25_000 ? once(process, "SIGUSR2", options) : sleep(ms, value, options);
syncBuiltinESMExports();

// Between two pauses, the signal would end the process.
process.on("SIGUSR2", () => undefined);
