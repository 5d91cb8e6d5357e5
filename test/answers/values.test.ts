// These share one database and one gateway.
for (const topic of [
  "inputs",
  "outputs",
  "comparisons",
  "money",
  "names",
  "round-trips",
  "walks",
]) {
  await import(`./values/${topic}.ts`);
}
