import pg from "pg";
import type { Application } from "../gate/rehearsal/change.ts";
import type { Run } from "../gate/rehearsal/run.ts";
import { withoutInvalidIndex } from "../migrate/run/invalid-indexes.ts";
import { resetSql } from "../migrate/run/session.ts";
import type { Cut } from "./shared/connection.ts";
import { settingsSql } from "./shared/settings.ts";
import type { Split } from "./shared/split.ts";
import { excerpt } from "./statements.ts";
import type { Backend } from "./wire/backend.ts";
import { plainly } from "./wire/messages.ts";

/** If it fails, the run ends there: the statement must not run where the gate has not seen it. */
export async function rehearseOutside(
  { run: { client, session }, admit }: Application,
  backend: Backend,
  { call: { statement }, settings }: Split & Cut,
): Promise<void> {
  await admit([statement.equivalent ?? ""]);
  await client.query(settingsSql(settings));
  await backend.exchange(plainly(statement.equivalent ?? ""), []);
  await client.query(resetSql(session));
}

/**
 * Runs the statement of a split outside any transaction, and gives its error. As under `migrate`,
 * a concurrent build waits as long as it must, since it blocks nobody meanwhile.
 */
export async function runOutside(
  { client, config, session, progress }: Pick<Run, "client" | "config" | "session" | "progress">,
  backend: Backend,
  { call: { statement, messages, answer }, settings }: Split & Cut,
): Promise<pg.DatabaseError | undefined> {
  const { lockTimeoutMs, lockAttempts } = config.migrations;
  const wait = statement.equivalent ? 0 : Math.min(lockTimeoutMs * lockAttempts, 2 ** 31 - 1);
  const send = (): Promise<void> => backend.exchange(messages, answer);
  progress(`Running outside a transaction: ${excerpt(statement)}`);
  await client.query(settingsSql({ ...settings, lock_timeout: String(wait) }));
  try {
    const index = statement.concurrentIndex;
    await (index ? withoutInvalidIndex(client, index, { concurrently: true }, send) : send());
    return undefined;
  } catch (error) {
    if (error instanceof pg.DatabaseError) return error;
    throw error;
  } finally {
    await client.query(resetSql(session));
  }
}
