// Runs before each test file, as the files of one worker share a process.
import { afterAll, vi } from "vitest";

// Helpers set up and clean up for the file that imports them, so each file loads them anew.
vi.resetModules();

const variables = new Set(Object.keys(process.env));

afterAll(() => {
  vi.restoreAllMocks();
  for (const name of Object.keys(process.env)) if (!variables.has(name)) delete process.env[name];
});
