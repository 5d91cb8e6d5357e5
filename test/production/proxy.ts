import { once } from "node:events";
import { connect, createServer } from "node:net";

/** A TCP proxy before the database at `databaseUrl`, which fails as networks do. */
export async function startProxy(databaseUrl) {
  const target = new URL(databaseUrl);
  const links = new Set();
  let isRefusing = false;

  const server = createServer({ allowHalfOpen: true }, (near) => {
    if (isRefusing) return near.destroy();
    const far = connect(Number(target.port || 5432), target.hostname);
    const link = { near, far, isSilent: false };
    links.add(link);
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      from.setNoDelay().on("error", () => undefined);
      from.on("data", (chunk) => link.isSilent || to.write(chunk));
      from.on("end", () => link.isSilent || to.end());
      from.on("close", () => link.isSilent || (links.delete(link), to.destroy()));
    }
  });
  await once(server.listen(0, "127.0.0.1"), "listening");

  const cut = () => {
    for (const { near, far } of links) {
      near.destroy();
      far.destroy();
    }
    links.clear();
  };
  return {
    url: Object.assign(new URL(target), { host: `127.0.0.1:${server.address().port}` }).href,
    /** Closes the open connections, at both ends. */
    cut,
    /** The open connections carry nothing from now on, not even the news that an end has closed. */
    silence: () => links.forEach((link) => (link.isSilent = true)),
    refuseNew: (value) => void (isRefusing = value),
    async close() {
      server.close();
      cut();
      await once(server, "close");
    },
  };
}
