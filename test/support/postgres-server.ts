import { existsSync, mkdtempSync, statfsSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { withClient } from "../../src/postgres/client.ts";
import { startEmbeddedPostgres } from "../../src/postgres/embedded.ts";

/** Each of the gate's calls creates and deletes files, which is quicker in memory, if there is room. */
function scratchFolder() {
  const { bavail = 0, bsize = 0 } = existsSync("/dev/shm") ? statfsSync("/dev/shm") : {};
  return bavail * bsize > 4e9 ? "/dev/shm" : tmpdir();
}

const server = await startEmbeddedPostgres({
  directory: mkdtempSync(join(scratchFolder(), "stillgate-test-")),
  settings: {
    fsync: "off",
    full_page_writes: "off",
    // Dropping a file or a database goes through all the buffers.
    shared_buffers: "48MB",
    max_wal_size: "256MB",
    max_connections: "200",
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
