// The embedded PostgreSQL has no PostGIS, so the test starts a server of the system's.
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { chownSync, globSync } from "node:fs";
import { atEnd, eventually, freePort, openProject, temporaryFolder } from "../../support.js";

const [control] = globSync("/usr/share/postgresql/*/extension/postgis.control");

export const hasPostgis = control !== undefined;

export async function startPostgis() {
  const bin = `/usr/lib/postgresql/${control.split("/")[4]}/bin`;
  const data = temporaryFolder();
  const options = { cwd: data, stdio: "ignore" };
  // PostgreSQL refuses to run as root.
  if (process.getuid() === 0) {
    options.uid = Number(execFileSync("id", ["-u", "postgres"]));
    options.gid = Number(execFileSync("id", ["-g", "postgres"]));
    chownSync(data, options.uid, options.gid);
  }
  execFileSync(
    `${bin}/initdb`,
    ["-D", data, "-U", "postgres", "-A", "trust", "-E", "UTF8", "--no-sync"],
    options,
  );
  const port = await freePort();
  const server = spawn(
    `${bin}/postgres`,
    ["-D", data, "-h", "127.0.0.1", "-p", port, "-k", "", "-F"],
    options,
  );
  const exited = once(server, "exit");
  atEnd(() => (server.kill("SIGINT"), exited));
  const url = `postgres://postgres@127.0.0.1:${port}/postgres`;
  await eventually(() => openProject(url).sql("select 1"));
  return url;
}
