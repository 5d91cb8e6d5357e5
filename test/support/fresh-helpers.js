import { vi } from "vitest";

// Helpers set up and clean up for the file that imports them, so each file loads them anew.
vi.resetModules();
