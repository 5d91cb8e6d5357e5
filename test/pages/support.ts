import { once } from "node:events";
import { createServer, request } from "node:http";
import { afterAll, expect } from "vitest";
import { readResponse } from "../support/gateway.ts";

export const OPS_TOKEN = "a token for these tests & no other";
export const MARKUP = `<img src=x onerror=alert(1)>'</title></style><b>`;
export const SDL = "test/contract/v1/schema.graphql";

export const get = async (url, headers = {}) =>
  readResponse(await fetch(url, { headers, redirect: "manual" }));
export const bearer = (credential) => ({ authorization: `Bearer ${credential}` });
export const textOf = (markup) =>
  markup.replace(/<[^>]*>/g, "").replace(/&#(\d+);/g, (_, code) => String.fromCharCode(code));

const servers = [];

afterAll(() => servers.forEach((server) => server.close().closeAllConnections()));

export async function listen(handler) {
  servers.push(createServer(handler).listen(0, "127.0.0.1"));
  const server = servers.at(-1);
  await once(server, "listening");
  return `http://127.0.0.1:${server.address().port}`;
}

/** Serves `target` under /behind/a/proxy, and nothing outside it. */
export async function behindProxy(target) {
  const prefix = "/behind/a/proxy";
  const origin = await listen((incoming, outgoing) => {
    const { url, method, headers } = incoming;
    if (!url.startsWith(prefix)) return outgoing.writeHead(404).end();
    const forward = (answer) => answer.pipe(outgoing.writeHead(answer.statusCode, answer.headers));
    incoming.pipe(request(target + url.slice(prefix.length), { method, headers }, forward));
  });
  return origin + prefix;
}

/** Nothing was injected, blocked or fetched from elsewhere, and it suits each kind of screen. */
export async function expectSound(page, base) {
  expect(await page.locator("img, b, script").count()).toBe(0);
  expect(page.faults.filter((fault) => !fault.includes("401"))).toEqual([]);
  expect(page.requests.filter((url) => !url.startsWith(base))).toEqual([]);
  const background = async (colorScheme) => {
    await page.emulateMedia({ colorScheme });
    return page.evaluate(() => getComputedStyle(document.body).backgroundColor);
  };
  expect(await background("light")).not.toBe(await background("dark"));
  await page.setViewportSize({ width: 320, height: 640 });
  expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(320);
  await expect(page.addScriptTag({ content: "document.title = 1" })).rejects.toThrow(/Policy/);
  page.faults.length = 0;
}
