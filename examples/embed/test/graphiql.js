import assert from "node:assert/strict";
import { chromium } from "playwright-core";
import { atEnd, eventually, findProgram } from "../../support.js";

export const browserPath = findProgram("chromium");

let browser;

async function launch() {
  const args = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
  ];
  const launched = await chromium.launch({ executablePath: browserPath, args });
  atEnd(() => launched.close());
  return launched;
}

/** Opens GraphiQL as a person would, with `token` in its headers if one is given. */
export async function openGraphiql(url, token) {
  const page = await (browser ??= await launch()).newPage({
    viewport: { width: 1400, height: 900 },
  });
  const problems = [];
  const workers = [];
  page.on("pageerror", (error) => problems.push(error.message));
  page.on("requestfailed", (request) => problems.push(request.url()));
  page.on("worker", (worker) => workers.push(worker.url()));
  page.on("response", (response) => {
    if (response.status() === 404 && !response.url().endsWith("/favicon.ico"))
      problems.push(response.url());
  });
  await page.addInitScript(() => {
    localStorage.setItem("Ruru:explain", "true");
    localStorage.setItem("graphiql:visiblePlugin", "Explain");
  });
  await page.goto(url);

  async function type(editor, text) {
    await editor.locator(".view-lines:visible").click();
    await page.keyboard.press("ControlOrMeta+A");
    await page.keyboard.insertText(text);
    // Whatever follows the cursor is brackets that the editor has closed by itself.
    await page.keyboard.press("ControlOrMeta+Shift+End");
    await page.keyboard.press("Delete");
  }

  if (token) {
    await page.getByRole("button", { name: "Headers", exact: true }).click();
    await type(
      page.locator(".graphiql-editor-tool"),
      JSON.stringify({ Authorization: `Bearer ${token}` }),
    );
    await page.getByRole("button", { name: /Re-fetch GraphQL schema/ }).click();
  }

  return {
    async run(query) {
      await type(page.locator(".graphiql-query-editor"), query);
      // GraphiQL parses and saves a moment later. Until then it would send a subscription by HTTP.
      await page.waitForFunction((text) => localStorage.getItem("graphiql:query") === text, query);
      await page.locator(".graphiql-execute-button").click();
    },
    result: async () => (await page.locator(".result-window").innerText()).replace(/\s+/g, " "),
    async explainedSql() {
      // The first entry is the plan's diagram.
      await page.locator(".graphiql-plugin select").selectOption({ index: 1 });
      return page.locator(".graphiql-plugin").innerText();
    },
    async documentation() {
      await page.getByRole("button", { name: /Documentation Explorer/ }).click();
      return page.locator(".graphiql-doc-explorer-content", { hasText: "Root Types" }).innerText();
    },
    async close() {
      await eventually(() => workers.some((worker) => worker.endsWith("/graphqlWorker.js")));
      await page.close();
      assert.deepEqual(problems, []);
    },
  };
}
