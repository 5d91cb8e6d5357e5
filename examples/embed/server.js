// node server.js express|koa|fastify|restify|http
import { once } from "node:events";
import { createGateway } from "stillgate";
import { WebSocketServer } from "ws";

const { default: host } = await import(`./hosts/${process.argv[2] ?? "express"}.js`);

const gateway = await createGateway({
  dir: import.meta.dirname,
  basePath: "/api",
  development: process.env.NODE_ENV === "development",
});
const server = await host(gateway);

// The host has a WebSocket of its own. The gateway does not touch a socket that is not for it.
const echo = new WebSocketServer({ noServer: true });
server.on("upgrade", (request, socket, head) => {
  if (gateway.upgrade(request, socket, head)) return;
  if (request.url !== "/echo") return socket.destroy();
  echo.handleUpgrade(request, socket, head, (client) => {
    client.on("error", () => client.terminate());
    client.on("message", (message) => client.send(message));
  });
});

await once(server.listen(process.env.PORT ?? 4000, "127.0.0.1"), "listening");
const api = `http://127.0.0.1:${server.address().port}/api`;
console.log(JSON.stringify({ msg: "listening", api }));

// Signals are the host's business. Once all is closed, the process ends by itself.
for (const signal of ["SIGINT", "SIGTERM"]) {
  process.once(signal, async () => {
    server.close();
    for (const client of echo.clients) client.close();
    await gateway.close();
  });
}
