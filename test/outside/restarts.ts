import { once } from "node:events";
import { readFileSync } from "node:fs";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { createServer as createTlsServer } from "node:tls";
import { describe, expect, test } from "vitest";
import { Counters } from "../../src/limits/counters.ts";
import { createLog } from "../../src/telemetry/log.ts";
import { Metrics } from "../../src/telemetry/metrics.ts";
import { repository } from "../support/files.ts";
import { eventually, startProcess } from "../support/process.ts";
import { connectSocket } from "../support/sockets.ts";
import { startTcpProxy } from "../support/tcp-proxy.ts";
import { bank, collector, gateway, key, PAY, replica, untilWaiting, whileHeldUp } from "./setup.ts";

async function listen(server) {
  await once(server.listen(0, "127.0.0.1"), "listening");
  return server.address().port;
}

describe("a Redis that", () => {
  async function isDown(url) {
    const metrics = new Metrics();
    const counters = new Counters(createLog("silent"), metrics);
    await counters.share(url);
    counters.close();
    return (await metrics.redisDown.get()).values[0].value === 1;
  }

  test.concurrent.each([
    ["accepts and closes", (socket) => socket.resume().end()],
    ["accepts and says nothing", (socket) => socket.resume()],
  ])("%s counts as down", async (_, onSocket) => {
    const server = createServer(onSocket);
    expect(await isDown(`redis://127.0.0.1:${await listen(server)}`)).toBe(true);
    server.close();
  });

  test("takes TLS is told the name that it is called by", async () => {
    const names = [];
    const server = createTlsServer({
      SNICallback(name, done) {
        names.push(name);
        done(new Error("No certificate."));
      },
    });
    await isDown(`rediss://localhost:${await listen(server)}`);
    server.close();
    expect(await eventually(() => names[0])).toBe("localhost");
  });
});

describe("a restart", () => {
  test("is outlasted by the documented client, and without OTEL_* no SDK was loaded", async () => {
    const balancer = await startTcpProxy(replica.url);
    const page = readFileSync(join(repository, "docs/subscriptions.md"), "utf8");
    const program = /```js\n(.*?)```/s
      .exec(page)[1]
      .replace("localhost:4000", new URL(balancer.url).host)
      .replace(/subscription \{.*\}/, "subscription { sampleChanged: paymentChanged { id } }");
    const client = startProcess(
      process.execPath,
      ["--input-type=module", "-e", `const key = "${key}";${program}`],
      { cwd: repository },
    );
    const hears = (id) =>
      eventually(async () => {
        await bank.database.query(`notify payments, '{"event": "CREATED", "key": {"id": ${id}}}'`);
        return client.stdout.includes(`id: ${id}`);
      });
    await hears(1);

    let refused = 0;
    Object.defineProperty(balancer, "isOpen", { get: () => ++refused > 1 });
    balancer.target = new URL(gateway.url);
    expect(await replica.kill()).toBe(0);
    await hears(2);
    // prom-client itself imports the API, which holds only types and no-ops.
    expect(replica.stderr).toContain("OpenTelemetry: [api]");
    await client.kill();
    await balancer.close();
  });

  test("does not wait for a connection that has asked for nothing", async () => {
    const reserve = connect(new URL(gateway.url).port, "127.0.0.1");
    await once(reserve, "connect");
    await gateway.partner(key)("{ __typename }");
    void gateway.kill();
    // Well within the grace of a minute.
    await eventually(() => gateway.child.exitCode !== null);
    expect(await gateway.exited).toBe(0);
    reserve.destroy();
  });

  test("that cannot wait for a mutation tells its client not to resend it, and sends its spans", async () => {
    const config = JSON.parse(bank.read("stillgate.config.json"));
    bank.write({
      "stillgate.config.json": JSON.stringify({ ...config, shutdown: { graceMs: 100 } }),
    });
    const hasty = await bank.apart.serve({
      OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: `${collector.url}/v1/traces`,
      OTEL_SERVICE_NAME: "hasty-bank",
      OTEL_BSP_SCHEDULE_DELAY: "600000",
    });
    const peer = await connectSocket(`${hasty.url}/v1/graphql`, key);
    await whileHeldUp(async () => {
      peer.start(PAY, { note: "slow for good" });
      await untilWaiting(1);
      void hasty.kill();
      expect(await peer.closed()).toEqual({ code: 4500, reason: "MUTATION_UNANSWERED" });
    });
    expect(await hasty.exited).toBe(0);
    const { headers, body } = collector.posts.at(-1);
    expect(headers["content-type"]).toBe("application/x-protobuf");
    expect(body.toString("latin1")).toContain("hasty-bank");
  });
});
