// These topics share two running gateways, and so one test file. They are loaded in turn, as the
// first upgrades the store and the last stops the gateways.
for (const topic of ["store", "retries", "hang-ups", "traces", "restarts"]) {
  await import(/* @vite-ignore */ `./${topic}.ts`);
}
