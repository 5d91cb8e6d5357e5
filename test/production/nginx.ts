import { readFileSync } from "node:fs";

/** ops/nginx.conf, listening on loopback before the gateways on `upstreamPorts`. */
export function nginxConfig(port, upstreamPorts) {
  const servers = upstreamPorts.map((each) => `server 127.0.0.1:${each};`).join(" ");
  return readFileSync(new URL("../../ops/nginx.conf", import.meta.url), "utf8")
    .replace("server gateway:4000;", servers)
    .replace("listen 8080;", `listen 127.0.0.1:${port};`);
}
