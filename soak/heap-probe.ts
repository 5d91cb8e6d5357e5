// Loaded into each replica. A heap's size means something only right after a collection.
const hoard: number[][] = [];

process.on("message", (request) => {
  if (request === "leak") hoard.push(Array.from({ length: 8_000_000 }, Math.random));
  // V8 keeps the shapes that compiled code uses, and all they refer to, through two collections.
  for (let count = 0; count < 3; count++) globalThis.gc?.();
  process.send?.(process.memoryUsage());
});
// No replica outlives the soak, however that ends.
process.on("disconnect", () => process.exit(1));
process.channel?.unref();
