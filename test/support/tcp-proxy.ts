import { once } from "node:events";
import { connect, createServer } from "node:net";
import { afterAll } from "@jest/globals";

const started = [];

afterAll(() => started.forEach((proxy) => proxy.close()));

/** Stands between a client and the server at `url`. `proxy.url` is the same URL through it. */
export async function startTcpProxy(url, { isOpen = true } = {}) {
  const target = new URL(url);
  const links = new Set();
  const server = createServer((client) => {
    if (!proxy.isOpen) return client.destroy();
    const upstream = connect(Number(target.port), target.hostname);
    const link = {
      /** All that the client has sent. */
      sent: "",
      writes: 0,
      cut() {
        links.delete(link);
        client.destroy();
        upstream.destroy();
      },
      /** Keeps the connection, but passes nothing on. */
      silence() {
        client.unpipe(upstream).resume();
        upstream.unpipe(client).resume();
      },
    };
    links.add(link);
    client.on("data", (chunk) => {
      link.sent += chunk.toString("latin1");
      link.writes++;
    });
    for (const socket of [client, upstream])
      socket.setNoDelay().on("error", link.cut).on("close", link.cut);
    client.pipe(upstream).pipe(client);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const proxy = {
    /** While false, new connections are dropped. */
    isOpen,
    links,
    url: Object.assign(new URL(url), { port: server.address().port }).href,
    cutAll: () => links.forEach((link) => link.cut()),
    close() {
      server.close();
      proxy.cutAll();
    },
  };
  started.push(proxy);
  return proxy;
}
