import { type ChildProcess, fork } from "node:child_process";
import { once } from "node:events";
import { closeSync, openSync } from "node:fs";
import { join } from "node:path";
import { choosePort } from "../src/postgres/embedded/postmaster.ts";
import { startTcpProxy } from "../test/support/tcp-proxy.ts";
import { waitUntil } from "./wait.ts";

export const CLI = join(import.meta.dirname, "../src/cli/bin.ts");
const ANSWER_MS = 30_000;

type Environment = Record<string, string> & { DATABASE_URL: string };

/** One `stillgate serve`, on the same ports each time that it starts. */
export class Replica {
  readonly name: string;
  port = 0;
  /** Its LISTEN connection passes through this. */
  listenProxy!: Awaited<ReturnType<typeof startTcpProxy>>;
  readonly #dir: string;
  readonly #env: Environment;
  #opsPort = 0;
  #child!: ChildProcess;
  #exited!: Promise<unknown[]>;

  constructor(name: string, dir: string, env: Environment) {
    [this.name, this.#dir, this.#env] = [name, dir, env];
  }

  async start(): Promise<void> {
    this.listenProxy ??= await startTcpProxy(this.#env.DATABASE_URL);
    this.port ||= await choosePort();
    this.#opsPort ||= await choosePort();
    const log = openSync(join(this.#dir, `${this.name}.log`), "a");
    this.#child = fork(CLI, ["serve", "--dir", this.#dir], {
      execArgv: ["--expose-gc", "--import", import.meta.resolve("./heap-probe.ts")],
      stdio: ["ignore", log, log, "ipc"],
      env: {
        ...this.#env,
        HOST: "127.0.0.1",
        PORT: `${this.port}`,
        OPS_PORT: `${this.#opsPort}`,
        LISTEN_DATABASE_URL: this.listenProxy.url,
      },
    });
    closeSync(log);
    this.#exited = once(this.#child, "exit");
    await waitUntil(`${this.name} is ready`, () => this.isReady());
  }

  signal(name: NodeJS.Signals): void {
    this.#child.kill(name);
  }

  /** Its exit code, or null if it did not end by itself within half a minute. */
  async exitCode(): Promise<number | null> {
    const overdue = setTimeout(() => this.signal("SIGKILL"), ANSWER_MS);
    await this.#exited;
    clearTimeout(overdue);
    return this.#child.exitCode;
  }

  async destroy(): Promise<void> {
    this.#child?.kill("SIGKILL");
    await this.#exited;
    await this.listenProxy?.close();
  }

  async isReady(): Promise<boolean> {
    return (await this.#ops("/readyz")).ok;
  }

  /** The sum of the series that start with `stillgate_${prefix}`. */
  async metric(prefix: string): Promise<number> {
    const lines = (await (await this.#ops("/metrics")).text()).split("\n");
    return lines
      .filter((line) => line.startsWith(`stillgate_${prefix}`))
      .reduce((sum, line) => sum + Number(line.split(" ").at(-1)), 0);
  }

  async memory(request: "measure" | "leak" = "measure"): Promise<NodeJS.MemoryUsage> {
    this.#child.send(request);
    const [usage] = await once(this.#child, "message", { signal: AbortSignal.timeout(ANSWER_MS) });
    return usage;
  }

  #ops(path: string): Promise<Response> {
    const signal = AbortSignal.timeout(ANSWER_MS);
    return fetch(`http://127.0.0.1:${this.#opsPort}${path}`, { signal });
  }
}
