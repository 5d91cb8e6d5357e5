// Leads a browser to the docs from the addresses that a partner is likely to try.
import type { Request, Response } from "express";
import { compareVersions } from "../../common/versions.ts";
import { isRetired } from "../../contract/lifecycle.ts";
import type { Endpoint } from "../../endpoints/endpoint.ts";
import { versionsPage } from "../../pages/reference/page.ts";
import { relativeHref, sendPage, wantsPage } from "../pages.ts";
import { besides, type Port } from "../routes.ts";
import type { Services } from "../services.ts";

/** All of them at the root, and one at its own folder, such as /v1. */
export function versionsAt({ endpoints }: Services, port: Port, { path }: Request): Endpoint[] {
  if (port !== "public") return [];
  return endpoints.all.filter(
    (each) => path === "/" || path.replace(/\/$/, "") === besides(each, "."),
  );
}

/** False if the request is not a person's, or there is nowhere to lead them. */
export function showTheWay(endpoints: Endpoint[], request: Request, response: Response): boolean {
  if (request.method !== "GET" || request.url.includes("?") || !wantsPage(request)) return false;
  const versions = endpoints.filter(({ settings }) => settings.kind === "version");
  const links = versions
    .filter(({ contract }) => versions.length === 1 || !isRetired(contract?.lifecycle ?? {}))
    .map((each) => ({
      name: each.settings.name,
      href: relativeHref(request, besides(each, "docs")),
    }))
    .sort((a, b) => compareVersions(b.name, a.name));
  const [newest, ...older] = links;
  if (!newest) return false;
  if (older.length > 0) sendPage(response, 200, versionsPage(links));
  else response.set("Cache-Control", "no-store").redirect(302, newest.href);
  return true;
}
