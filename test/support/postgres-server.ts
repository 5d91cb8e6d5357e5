import { mkdtempSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { startEmbeddedPostgres } from "../../src/postgres/embedded.ts";

const server = await startEmbeddedPostgres({
  directory: mkdtempSync(join(tmpdir(), "stillgate-test-")),
  settings: { fsync: "off", max_connections: "300" },
});
process.once("disconnect", () => server.destroy());
process.send(server.url);
