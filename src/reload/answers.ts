import { setTimeout as sleep } from "node:timers/promises";
import { ExitCode } from "../common/errors.ts";
import type { Queryable } from "../postgres/client.ts";
import { type EndpointStatus, runningGateways } from "../store/gateways.ts";

const WAIT_MS = 60_000;
const POLL_MS = 50;

export interface GatewayAnswer {
  id: string;
  host: string;
  pid: number;
  /** False if it still runs but had not reloaded when the wait ended. */
  answered: boolean;
  endpoints: EndpointStatus[];
}

/** Waits until every running gateway has reloaded. One that dies meanwhile is not waited for. */
export async function awaitAnswers(
  client: Queryable,
  generation: number,
): Promise<GatewayAnswer[]> {
  const deadline = Date.now() + WAIT_MS;
  let answers: GatewayAnswer[] = [];
  for (;;) {
    const awaited = answers.map(({ id }) => id);
    answers = (await runningGateways(client, awaited)).map(
      ({ id, host, pid, reloadGeneration, endpoints }) => {
        const answered = reloadGeneration >= generation;
        return { id, host, pid, answered, endpoints: answered ? endpoints : [] };
      },
    );
    if (answers.every(({ answered }) => answered) || Date.now() > deadline) return answers;
    await sleep(POLL_MS);
  }
}

/** Undefined if every gateway serves all that it should. */
export function exitCodeFor(answers: GatewayAnswer[]): ExitCode | undefined {
  const states = answers.flatMap(({ endpoints }) => endpoints.map(({ state }) => state));
  if (states.includes("drifted")) return ExitCode.refused;
  const isSound = !states.includes("failed") && !states.includes("stale");
  return isSound && answers.every(({ answered }) => answered) ? undefined : ExitCode.failed;
}

export function formatAnswers(answers: GatewayAnswer[]): string {
  if (answers.length === 0) return "No gateway is running.";
  return answers
    .flatMap(({ host, pid, answered, endpoints }) => [
      `Gateway ${host} (pid ${pid}): ${
        answered
          ? endpoints.map(({ name, state }) => `${name} ${state}`).join(", ")
          : `no answer within ${WAIT_MS / 1000} s`
      }`,
      ...endpoints.flatMap(({ name, problems }) => problems.map((each) => `  ${name}  ${each}`)),
    ])
    .join("\n");
}
