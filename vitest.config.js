import { defineConfig } from "vitest/config";
import SlowFirst from "./test/support/sequencer.js";

// Test the libraries as they run in production, which is also much faster.
process.env.NODE_ENV = process.env.GRAPHILE_ENV = "production";

export default defineConfig({
  // As Node resolves it. With two copies, each would take the other's types for something else.
  resolve: { alias: [{ find: /^graphql$/, replacement: "graphql/index.js" }] },
  test: {
    include: ["test/**/*.test.ts"],
    globalSetup: "test/support/global-setup.js",
    // Node itself loads the product, once a worker, so that each file finds it warmed up.
    isolate: false,
    server: { deps: { external: [new RegExp(RegExp.escape(`${import.meta.dirname}/src/`))] } },
    setupFiles: "test/support/each-file.js",
    sequence: { sequencer: SlowFirst, hooks: "list" },
    disableConsoleIntercept: true,
    testTimeout: 240_000,
    hookTimeout: 240_000,
    // One more than the cores, as the gate's tests mostly wait for PostgreSQL.
    maxWorkers: 3,
    execArgv: ["--max-semi-space-size=64"],
  },
});
