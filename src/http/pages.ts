import { posix } from "node:path";
import type { Request, Response } from "express";
import type { Page } from "../pages/page.ts";
import { MAX_SEARCH_LENGTH } from "../pages/parts.ts";
import { publicUrlOf } from "../request/lifecycle.ts";
import type { Services } from "./services.ts";

const LOOPBACK_HOST = /^(localhost|127(\.\d{1,3}){3}|\[::1\])(:\d+)?$/i;
/** These need no parsing, which each page of REST would pay for. */
const [PLAIN_HOST, PLAIN_PATH] = [/^[\w.-]+(:\d+)?$/, /^(\/[\w-]+)+$/];

export function sendPage(response: Response, status: number, { text, policy }: Page): void {
  response.status(status).set({
    "Content-Type": "text/html; charset=utf-8",
    "Content-Security-Policy": policy,
    "Cache-Control": "no-store",
    // Under no-referrer, a browser would post our own forms with "Origin: null".
    "Referrer-Policy": "same-origin",
  });
  response.end(text);
}

/** What was typed into a search box, without the control characters that PostgreSQL may reject. */
export function searchIn({ query }: Request, name: string): string {
  const given = query[name];
  if (typeof given !== "string") return "";
  return given
    .slice(0, MAX_SEARCH_LENGTH)
    .replace(/\p{Cc}/gu, "")
    .trim();
}

export function wantsPage(request: Request): boolean {
  return request.accepts(["json", "html"]) === "html";
}

/** Believes any proxy, since a forged header would only make things stricter for its sender. */
export function isHttps(request: Request): boolean {
  return request.secure || /^https\b/i.test(request.get("x-forwarded-proto") ?? "");
}

/** A path of the gateway, as the sender of this request reaches it. */
export function fullUrl(services: Services, path: string, request: Request): string {
  const url = publicUrlOf(services, path, request.baseUrl);
  const host = request.headers.host ?? "";
  const origin = `${isHttps(request) ? "https" : "http"}://${host}`;
  if (PLAIN_HOST.test(host) && PLAIN_PATH.test(url)) return origin + url;
  return URL.parse(url, URL.parse(origin)?.origin)?.href ?? url;
}

/** Under any other name, a web page could have pointed its own domain at this machine. */
export function namesLoopback({ headers }: Request): boolean {
  return LOOPBACK_HOST.test(headers.host ?? "");
}

/** Relative, so that it holds under whatever prefix a proxy or a host application adds. */
export function relativeHref({ path }: Request, target: string): string {
  const folder = posix.relative(
    path.endsWith("/") ? path : posix.dirname(path),
    posix.dirname(target),
  );
  return posix.join(folder, posix.basename(target));
}
