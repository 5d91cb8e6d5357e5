import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { afterAll, afterEach, describe } from "vitest";

const executablePath =
  process.env.CHROMIUM_PATH ||
  (process.env.PATH ?? "")
    .split(delimiter)
    .flatMap((folder) => ["chromium", "chromium-browser"].map((name) => join(folder, name)))
    .find(existsSync);

/** So that the browser talks to nobody but the server under test. */
const args = [
  "--disable-gpu",
  "--disable-quic",
  "--no-first-run",
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
];

let browser;
const contexts = [];

afterEach(() => Promise.all(contexts.splice(0).map((context) => context.close())));
afterAll(async () => (await browser)?.close());

export function describeInBrowser(name, tests) {
  if (executablePath) return describe(name, tests);
  process.stderr.write(`Skipped "${name}": no chromium on PATH, and no CHROMIUM_PATH.\n`);
  return describe.skip(name, tests);
}

/** A page in a profile of its own. `page.requests` has its URLs, and `page.faults` what it logged. */
export async function openPage(options = {}) {
  browser ??= import("playwright-core").then(({ chromium }) =>
    chromium.launch({ executablePath, args }),
  );
  const context = await (await browser).newContext(options);
  contexts.push(context);
  const page = Object.assign(await context.newPage(), { requests: [], faults: [] });
  page.on("request", (request) => page.requests.push(request.url()));
  page.on("console", (message) => page.faults.push(message.text()));
  page.on("pageerror", (error) => page.faults.push(error.message));
  return page;
}
