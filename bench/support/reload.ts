import { withClient } from "../../src/postgres/client.ts";
import { awaitAnswers, exitCodeFor } from "../../src/reload/answers.ts";
import { requestReload } from "../../src/store/state.ts";
import type { Laboratory } from "./laboratory.ts";

let columns = 0;

/** Changes the internal schema, as a migration would, and waits until the gateway has reloaded. */
export function changeAndReload({ url }: Laboratory): Promise<void> {
  return withClient(url, async (client) => {
    await client.query(`alter table internal.assays add if not exists note_${columns} text`);
    await client.query(`alter table internal.assays rename note_${columns} to note_${++columns}`);
    const answers = await awaitAnswers(client, await requestReload(client));
    if (answers.length === 0 || exitCodeFor(answers)) throw new Error(JSON.stringify(answers));
  });
}
