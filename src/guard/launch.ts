import { StillgateError } from "../common/errors.ts";
import { ownerUrl } from "../config/config.ts";
import type { Run } from "../gate/rehearsal/run.ts";
import { type CommandOptions, type Input, startCommand } from "./command.ts";
import { divert } from "./environment/divert.ts";
import { Proxy } from "./proxy/proxy.ts";
import type { Turns } from "./proxy/turns.ts";
import type { SharedConnection } from "./shared/connection.ts";

/** One run of the command, behind a proxy of its own. */
export interface Launch {
  shared: SharedConnection;
  turns: Turns;
  /** Hangs up on the command, and waits for it to end, so that what it prints comes first. */
  stop(): Promise<void>;
}

/** Settles once the command has connected: until then, no transaction need be open. */
export async function launch(
  { client, config }: Pick<Run, "client" | "config">,
  words: string[],
  shared: SharedConnection,
  options: CommandOptions & { input: Input },
): Promise<Launch> {
  const { lockTimeoutMs, lockAttempts } = config.migrations;
  const { user = "", database = user } = client;
  const patienceMs = Math.min(lockTimeoutMs * lockAttempts, 2 ** 31 - 1);
  const { environment = process.env, dev: allowsShadows = false } = options;
  const proxy = new Proxy(shared, {
    url: ownerUrl(config),
    user,
    database,
    patienceMs,
    allowsShadows,
  });
  const invocation = await divert({ words, environment }, await proxy.listen(), [
    ownerUrl(config),
    config.database.url ?? ownerUrl(config),
  ]);
  const command = await startCommand(invocation, options);

  const ended = command.failure.then(async (failure) => {
    if (failure === undefined) return proxy.drain();
    const error = new StillgateError(
      "GUARD_COMMAND_FAILED",
      `Failed: ${words[0] ?? ""} ${failure}.`,
    );
    await proxy.abort(error);
    return error;
  });
  const hasConnected = await Promise.race([
    proxy.reached.then(() => true),
    ended.then(() => false),
  ]);
  if (!hasConnected) throw (await ended) ?? neverConnected(words);

  const stop = async (): Promise<void> => {
    await proxy.abort(new Error("the run has been stopped; the reason follows"));
    await command.stop();
  };
  return { shared, turns: proxy.turns, stop };
}

function neverConnected([program = ""]: string[]): StillgateError {
  return new StillgateError(
    "GUARD_NOT_CONNECTED",
    `Failed: ${program} never connected to guard. If it reached the database another way, the gate has not seen what it did.`,
    {
      hint: "Have it read DATABASE_URL or the PG* variables, or write {url} where its arguments take a URL.",
    },
  );
}
