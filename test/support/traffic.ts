import { eventually } from "./process.ts";

/** Calls `request` over and over from several callers, and keeps every answer or failure. */
export function startTraffic(request, callers = 3) {
  const answers = [];
  let isRunning = true;
  const loops = Array.from({ length: callers }, async () => {
    while (isRunning && answers.length < 100_000) {
      answers.push(
        await request().catch((error) => ({ status: 0, text: `${error.cause ?? error}` })),
      );
    }
  });
  return {
    /** Stops after a few more answers, and gives the distinct ones as `status text`. */
    async stop() {
      const soFar = answers.length;
      await eventually(() => answers.length > soFar + 2 * callers);
      isRunning = false;
      await Promise.all(loops);
      return [...new Set(answers.map(({ status, text }) => `${status} ${text}`))];
    },
  };
}
