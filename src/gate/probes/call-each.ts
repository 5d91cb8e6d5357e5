import type { Answer, Probe, Recording } from "./probe.ts";

interface Stops {
  /** Asked before each call. */
  mustStop: () => Promise<boolean | undefined>;
  endsWith: (answer: Answer) => boolean;
}

/**
 * Makes the queries two at a time, so that Node plans one while PostgreSQL answers the other, and
 * then the mutations, alone. The answers are in the order of `probes`.
 */
export async function callEach(
  probes: Probe[],
  call: (probe: Probe) => Promise<Answer>,
  { mustStop, endsWith }: Stops,
): Promise<{ answers: Recording; isCutShort: boolean }> {
  const made: Recording = new Map();
  let isCutShort = false;
  const work = async (queue: Iterable<Probe>): Promise<void> => {
    for (const probe of queue) {
      if (isCutShort || (await mustStop())) {
        isCutShort = true;
        return;
      }
      const answer = await call(probe);
      made.set(probe, answer);
      if (endsWith(answer)) isCutShort = true;
    }
  };

  const queries = probes.filter(({ isMutation }) => !isMutation).values();
  const workers = [work(queries), work(queries)];
  await Promise.all(workers).catch(async (error: unknown) => {
    // A call that outlasted the caller's savepoint would run as the owner.
    isCutShort = true;
    await Promise.allSettled(workers);
    throw error;
  });
  await work(probes.filter(({ isMutation }) => isMutation));

  const answers: Recording = new Map();
  for (const probe of probes) {
    const answer = made.get(probe);
    if (answer) answers.set(probe, answer);
  }
  return { answers, isCutShort };
}
