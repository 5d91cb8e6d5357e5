import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { atEnd, eventually, findProgram, temporaryFolder } from "../../support.js";

export const nginx = findProgram("nginx");

/** The example's nginx.conf, on `port`, in front of `upstream`. */
export async function startProxy(port, upstream) {
  const folder = temporaryFolder();
  const site = readFileSync("nginx.conf", "utf8")
    .replace("127.0.0.1:8080", `127.0.0.1:${port}`)
    .replace("http://127.0.0.1:4000/api", upstream);
  const temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map(
    (kind) => `${kind}_temp_path ${kind};`,
  );
  writeFileSync(
    join(folder, "nginx.conf"),
    `daemon off; master_process off; pid nginx.pid; events {}
     http { access_log off; log_not_found off; ${temporary.join(" ")}\n${site} }`,
  );
  const proxy = spawn(nginx, ["-p", folder, "-c", "nginx.conf", "-e", "stderr"], {
    stdio: "inherit",
  });
  const exited = once(proxy, "exit");
  atEnd(() => (proxy.kill(), exited));
  await eventually(() => fetch(`http://127.0.0.1:${port}/partners/lab/graphql`));
}
