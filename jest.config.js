// Test the libraries as they run in production, which is also much faster.
process.env.NODE_ENV = process.env.GRAPHILE_ENV = "production";

export default {
  roots: ["<rootDir>/test"],
  testMatch: ["**/*.test.ts"],
  extensionsToTreatAsEsm: [".ts"],
  transform: {
    "\\.ts$": ["@swc/jest", { jsc: { target: "es2023", parser: { syntax: "typescript" } } }],
  },
  testEnvironment: "<rootDir>/test/support/environment.js",
  globalSetup: "<rootDir>/test/support/global-setup.js",
  testSequencer: "<rootDir>/test/support/sequencer.js",
  testTimeout: 240_000,
  // One more than the cores, as the gate's tests mostly wait for PostgreSQL.
  maxWorkers: 3,
  workerIdleMemoryLimit: "1GB",
};
