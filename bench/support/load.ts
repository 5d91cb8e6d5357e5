import { setTimeout as sleep } from "node:timers/promises";
import { Connection } from "./connection.ts";
import type { Server } from "./servers.ts";
import { quantile } from "./statistics.ts";
import type { Workload } from "./workloads.ts";

const CONNECTIONS = 16;

export interface Round {
  perSecond: number;
  p50: number;
  p99: number;
  /** Of the server's process, in microseconds a request. */
  cpu: number;
  errors: number;
}

/** Each connection sends its next request as soon as it has an answer, until either limit is met. */
export async function saturate(
  server: Server,
  workload: Workload,
  { seconds = 900, requests = Infinity, connections: count = CONNECTIONS },
): Promise<Round> {
  const connections = await Promise.all(
    Array.from({ length: count }, () => Connection.open(server.url)),
  );
  const latencies: number[] = [];
  let [sent, errors] = [0, 0];
  const [cpuBefore, startedAt] = [server.cpuMicroseconds(), performance.now()];
  await Promise.all(
    connections.map(async (connection) => {
      for (let at = startedAt; at < startedAt + seconds * 1000 && sent++ < requests;) {
        if ((await connection.send(workload())).isError) errors++;
        const now = performance.now();
        latencies.push(now - at);
        at = now;
      }
      connection.close();
    }),
  );
  return {
    perSecond: (latencies.length * 1000) / (performance.now() - startedAt),
    p50: quantile(latencies, 0.5),
    p99: quantile(latencies, 0.99),
    cpu: (server.cpuMicroseconds() - cpuBefore) / latencies.length,
    errors,
  };
}

export interface Sample {
  ms: number;
  isError: boolean;
}

/**
 * Sends at a fixed rate for as long as `meanwhile` takes, whether or not answers come. Saturating
 * would hide a stall, during which it sends nothing.
 */
export async function atSteadyRate(
  server: Server,
  workload: Workload,
  perSecond: number,
  meanwhile: () => Promise<void>,
): Promise<Sample[]> {
  const idle: Connection[] = [];
  const samples: Promise<Sample>[] = [];
  const sendOne = async (): Promise<Sample> => {
    const sentAt = performance.now();
    try {
      while (idle.at(-1)?.isOpen === false) idle.pop();
      const connection = idle.pop() ?? (await Connection.open(server.url));
      const { isError } = await connection.send(workload());
      idle.push(connection);
      return { ms: performance.now() - sentAt, isError };
    } catch {
      return { ms: performance.now() - sentAt, isError: true };
    }
  };

  let isRunning = true;
  const sending = (async () => {
    for (const startedAt = performance.now(); isRunning; await sleep(1)) {
      const due = ((performance.now() - startedAt) * perSecond) / 1000;
      while (samples.length < due) samples.push(sendOne());
    }
  })();
  await meanwhile().finally(() => (isRunning = false));
  await sending;
  const all = await Promise.all(samples);
  for (const connection of idle) connection.close();
  return all;
}
