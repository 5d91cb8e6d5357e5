import { fork } from "node:child_process";
import { once } from "node:events";

/** Starts one PostgreSQL for the whole run, unless TEST_DATABASE_URL names a superuser on one. */
export default async function globalSetup() {
  if (process.env.TEST_DATABASE_URL) return;
  // A child that watches its parent stops the server however the run ends.
  const server = fork(new URL("postgres-server.ts", import.meta.url), { detached: true });
  const failed = once(server, "exit").then(() => {
    throw new Error("The test database did not start.");
  });
  [process.env.TEST_DATABASE_URL] = await Promise.race([once(server, "message"), failed]);
  server.channel.unref();
  server.unref();
}
