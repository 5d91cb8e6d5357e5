import { type ChildProcess, execFile } from "node:child_process";
import { randomBytes } from "node:crypto";
import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type pg from "pg";
import { createKey } from "../src/auth/keys.ts";
import { withClient } from "../src/postgres/client.ts";
import { type EmbeddedPostgres, startEmbeddedPostgres } from "../src/postgres/embedded.ts";
import { nginxConfig } from "../test/production/nginx.ts";
import { startNginx, startRedis, stopServices } from "../test/support/services.ts";
import { CLI, Replica } from "./replica.ts";

export const PARTNERS = [1, 2, 3];
export const SERVING_LOGIN = "soak_gateway";
const SHUTDOWN_DELAY_MS = 2000;
const COMMAND_TIMEOUT_MS = 180_000;

/** As the seed has it. */
const SAMPLES_PER_PARTNER = 16;
export const firstSampleOf = (partner: number): number => (partner - 1) * SAMPLES_PER_PARTNER + 1;
export const ownerOf = (sample: number): number => Math.ceil(sample / SAMPLES_PER_PARTNER);

interface Run {
  child: ChildProcess;
  ended: Promise<{ code: number | null; output: string }>;
}

/** The laboratory as it is deployed: PostgreSQL, Redis, and three replicas behind nginx. */
export class Site {
  readonly dir: string;
  readonly keys = new Map<number, string>();
  staffToken = "";
  replicas: Replica[] = [];
  redis!: Awaited<ReturnType<typeof startRedis>>;
  nginx!: Awaited<ReturnType<typeof startNginx>>;
  readonly #secret = randomBytes(24).toString("hex");
  readonly #commands = new Set<ChildProcess>();
  #postgres!: EmbeddedPostgres;
  #balanced: Replica[] = [];

  /** `dir` is an empty folder, for the project, the database and the logs. */
  constructor(dir: string) {
    this.dir = dir;
  }

  async start(): Promise<void> {
    this.#postgres = await startEmbeddedPostgres({ directory: join(this.dir, ".stillgate") });
    this.redis = await startRedis();
    await this.#install();
    const env = {
      ...this.#commonEnv(),
      DATABASE_URL: this.urlOf(SERVING_LOGIN),
      REDIS_URL: this.redis.url,
      RATE_LIMIT: "1000000",
      TRUST_PROXY: "1",
      SHUTDOWN_DELAY_MS: `${SHUTDOWN_DELAY_MS}`,
    };
    this.replicas = this.#balanced = ["a", "b", "c"].map(
      (letter) => new Replica(`replica-${letter}`, this.dir, env),
    );
    await Promise.all(this.replicas.map((replica) => replica.start()));
    const ports = (): number[] => this.#balanced.map(({ port }) => port);
    this.nginx = await startNginx((port: number) => nginxConfig(port, ports()));
  }

  async stop(): Promise<void> {
    for (const child of this.#commands) child.kill("SIGKILL");
    await Promise.all(this.replicas.map((replica) => replica.destroy()));
    await stopServices();
    await this.#postgres?.destroy();
  }

  /** Does what an orchestrator does when a readiness probe changes. */
  async balanceOver(replicas: Replica[]): Promise<void> {
    this.#balanced = replicas;
    await this.nginx.reload();
  }

  async restartPostgres(whileDown: () => Promise<void>): Promise<void> {
    const { port } = this.#postgres;
    await this.#postgres.stop();
    await whileDown();
    this.#postgres = await startEmbeddedPostgres({ directory: join(this.dir, ".stillgate"), port });
  }

  /** The rows of the last statement, run as the superuser. */
  async query(text: string): Promise<pg.QueryResultRow[]> {
    const url = Object.assign(new URL(this.#postgres.url), { pathname: "soak" }).href;
    const results = await withClient(url, (client) => client.query(text));
    return [results].flat().at(-1)?.rows ?? [];
  }

  /** Runs a command of the CLI as the owner. */
  run(...args: string[]): Run {
    const env = { ...this.#commonEnv(), MIGRATION_DATABASE_URL: this.urlOf("soak_owner") };
    const options = { env, timeout: COMMAND_TIMEOUT_MS, killSignal: "SIGKILL" } as const;
    const { promise: ended, resolve } = Promise.withResolvers<Awaited<Run["ended"]>>();
    const words = [CLI, ...args, "--dir", this.dir];
    const child = execFile(process.execPath, words, options, (_, stdout, stderr) => {
      this.#commands.delete(child);
      resolve({ code: child.exitCode, output: stdout + stderr });
    });
    this.#commands.add(child);
    return { child, ended };
  }

  urlOf(login: string): string {
    return `postgres://${login}:${this.#secret}@127.0.0.1:${this.#postgres.port}/soak`;
  }

  #commonEnv(): Record<string, string> {
    return {
      JWT_SECRET: this.#secret,
      WEBHOOKS_ALLOW: "127.0.0.1/32",
      NODE_COMPILE_CACHE: join(this.dir, ".stillgate/compiled"),
    };
  }

  async #install(): Promise<void> {
    for (const folder of ["db", "test/contract/v1"]) {
      cpSync(join(import.meta.dirname, "..", folder), join(this.dir, folder), { recursive: true });
    }
    const config = { database: { listenProbeMs: 2000 } };
    writeFileSync(join(this.dir, "stillgate.config.json"), JSON.stringify(config));
    await withClient(this.#postgres.url, async (client) => {
      await client.query(`create role soak_owner login createrole password '${this.#secret}'`);
      await client.query("create database soak owner soak_owner");
    });
    const [, token] = await Promise.all([
      this.#mustRun("migrate"),
      this.#mustRun("token", "--json"),
    ]);
    this.staffToken = JSON.parse(token).token;
    await withClient(this.urlOf("soak_owner"), async (client) => {
      await client.query(readFileSync(join(this.dir, "db/seed.sql"), "utf8"));
      await client.query(
        `create role ${SERVING_LOGIN} login password '${this.#secret}' in role stillgate_gateway`,
      );
      for (const partner of PARTNERS) {
        this.keys.set(partner, (await createKey(client, { partner: `${partner}` })).key);
      }
    });
  }

  async #mustRun(...args: string[]): Promise<string> {
    const { code, output } = await this.run(...args).ended;
    if (code !== 0) throw new Error(`stillgate ${args[0]} ended with ${code}:\n${output}`);
    return output;
  }
}
