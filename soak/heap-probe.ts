// Loaded into each replica. A heap's size means something only right after a collection.
const hoard: number[][] = [];

process.on("message", (request) => {
  if (request === "leak") hoard.push(Array.from({ length: 8_000_000 }, Math.random));
  globalThis.gc?.();
  process.send?.(process.memoryUsage());
});
// No replica outlives the soak, however that ends.
process.on("disconnect", () => process.exit(1));
process.channel?.unref();
