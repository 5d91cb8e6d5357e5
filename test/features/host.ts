// A program that embeds two gateways. It prints a line of JSON at each step, and never calls exit.
import { once } from "node:events";
import { createServer } from "node:http";
import express from "express";
import { createGateway } from "../../src/index.ts";

const SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP", "uncaughtException", "unhandledRejection"];

const say = (report) => console.log(JSON.stringify(report));
const shared = () => [console.log, console.warn, console.error];
const before = shared();

// Prints while the schemas are being built.
const chatter = setInterval(() => console.warn("the host's own"), 5);
const gateways = await Promise.all(JSON.parse(process.argv[2]).map(createGateway));
clearInterval(chatter);

const servers = gateways.map(({ handler, upgrade }) =>
  createServer(express().use("/partners/:region", handler).use(handler))
    .on("upgrade", upgrade)
    .listen(0, "127.0.0.1"),
);
await Promise.all(servers.map((server) => once(server, "listening")));
say({
  urls: servers.map((server) => `http://127.0.0.1:${server.address().port}`),
  handlers: SIGNALS.filter((signal) => process.listenerCount(signal) > 0),
  isConsoleIntact: shared().every((method, index) => method === before[index]),
});

let open = gateways.length;
process.on("message", async ({ reload, close }) => {
  if (reload !== undefined) return say({ reloaded: await gateways[reload].reload() });
  servers[close].close();
  await gateways[close].close();
  say({ closed: close });
  if (--open === 0) process.disconnect();
});
