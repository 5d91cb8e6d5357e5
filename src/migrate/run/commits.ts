import pg from "pg";
import type { Queryable } from "../../postgres/client.ts";
import type { Statement } from "../../sql/script/split.ts";
import { checkDeferredConstraints } from "./session.ts";

/** What a file's own BEGIN and COMMIT do. */
export interface Commits {
  /** Hears of each other statement before it runs. */
  note(statement: Statement): Promise<void>;
  begin(): Promise<void>;
  commit(): Promise<void>;
  /** The file has ended. */
  close(hasFailed: boolean): Promise<void>;
}

/** For a file that runs outside the caller's transaction, and so may have its own. */
export function realCommits(client: Queryable): Commits {
  let isOpen = false;
  const send = async (command: "begin" | "commit" | "rollback"): Promise<void> => {
    isOpen = command === "begin";
    await client.query(command);
  };
  return {
    note: () => Promise.resolve(),
    begin: () => send("begin"),
    commit: () => send("commit"),
    close: async (hasFailed) => (isOpen ? send(hasFailed ? "rollback" : "commit") : undefined),
  };
}

/** Commits nothing, but leaves the statements after a COMMIT what a real one would have. */
export function actedCommits(client: Queryable): Commits {
  /** What each SET LOCAL has replaced. */
  const hidden = new Map<string, string | null>();
  const temporaryTables: string[] = [];
  return {
    async note({ setting, droppedAtCommit }) {
      if (droppedAtCommit !== undefined) temporaryTables.push(droppedAtCommit);
      if (!setting) return;
      if (!setting.isLocal) hidden.delete(setting.name);
      else if (!hidden.has(setting.name))
        hidden.set(setting.name, await read(client, setting.name));
    },
    begin: () => Promise.resolve(),
    async commit() {
      await checkDeferredConstraints(client);
      for (const setting of [...hidden].reverse()) {
        await client.query("select pg_catalog.set_config($1, $2, false)", setting);
      }
      // A local role may not have been allowed to name them all.
      if (hidden.has("role")) await checkDeferredConstraints(client);
      hidden.clear();
      for (const table of temporaryTables.splice(0)) {
        await client.query(`drop table if exists pg_temp.${pg.escapeIdentifier(table)} cascade`);
      }
    },
    close: () => Promise.resolve(),
  };
}

async function read(client: Queryable, setting: string): Promise<string | null> {
  const { rows } = await client.query<{ value: string | null }>(
    "select pg_catalog.current_setting($1, true) as value",
    [setting],
  );
  return rows[0]?.value ?? null;
}
