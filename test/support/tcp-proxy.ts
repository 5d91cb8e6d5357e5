// The soak uses this too, and runs without Vitest.
import { once } from "node:events";
import { connect, createServer } from "node:net";

/** Stands before the database at `url`, and fails as networks do. The caller closes it. */
export async function startTcpProxy(url, { isOpen = true } = {}) {
  const links = new Set();
  const server = createServer({ allowHalfOpen: true }, (near) => {
    if (!proxy.isOpen) return near.destroy();
    const far = connect(Number(proxy.target.port || 5432), proxy.target.hostname);
    const link = { near, far, isSilent: false, writes: 0 };
    links.add(link);
    near.on("data", () => link.writes++);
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

  const proxy = {
    /** The same URL, through the proxy. */
    url: Object.assign(new URL(url), { host: `127.0.0.1:${server.address().port}` }).href,
    /** Where new connections go. */
    target: new URL(url),
    /** While false, new connections are dropped. */
    isOpen,
    /** The open connections, each with the number of its client's `writes`. */
    links,
    /** Closes the open connections, at both ends. */
    cut() {
      for (const { near, far } of links) {
        near.destroy();
        far.destroy();
      }
      links.clear();
    },
    /** The open connections carry nothing from now on, not even the news that an end has closed. */
    silence: () => links.forEach((link) => (link.isSilent = true)),
    async close() {
      server.close();
      proxy.cut();
      await once(server, "close");
    },
  };
  return proxy;
}
