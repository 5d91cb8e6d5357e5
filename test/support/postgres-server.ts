import { mkdtempSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { withClient } from "../../src/postgres/client.ts";
import { startEmbeddedPostgres } from "../../src/postgres/embedded.ts";

const server = await startEmbeddedPostgres({
  directory: mkdtempSync(join(tmpdir(), "stillgate-test-")),
  settings: {
    fsync: "off",
    full_page_writes: "off",
    max_connections: "300",
    scram_iterations: "1",
  },
});
process.once("disconnect", () => server.destroy());
// Tests connect thousands of times, so the password is stored again, with a hash that is cheap.
const { password } = new URL(server.url);
await withClient(server.url, (client) =>
  client.query(`alter role current_user password '${password}'`),
);
process.send(server.url);
