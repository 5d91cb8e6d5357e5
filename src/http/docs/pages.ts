// Gathers what each of a version's pages shows.
import type { Request } from "express";
import { type GraphQLSchema, OperationTypeNode } from "graphql";
import { Refusal } from "../../common/refusal.ts";
import { changesBetween, type VersionChange } from "../../contract/changes.ts";
import { schemaOf } from "../../contract/schema.ts";
import type { Endpoint } from "../../endpoints/endpoint.ts";
import { explorerPage } from "../../pages/explorer/page.ts";
import type { Page } from "../../pages/page.ts";
import { promptly } from "../../pages/patience.ts";
import { accountPage } from "../../pages/reference/account-page.ts";
import { readAccount } from "../../pages/reference/account.ts";
import { changelogPage } from "../../pages/reference/changelog.ts";
import { exampleOf, firstExample } from "../../pages/reference/examples.ts";
import { type Reference, referencePage, referenceSections } from "../../pages/reference/page.ts";
import { raisedIn } from "../../pages/reference/raised.ts";
import { searchPage } from "../../pages/reference/search.ts";
import { pageLinks, type PageName, type Site } from "../../pages/reference/site.ts";
import { readEditions } from "../../store/editions.ts";
import { ifStored } from "../../store/schema.ts";
import { relativeHref, searchIn } from "../pages.ts";
import type { Services } from "../services.ts";
import { mayRead } from "./reader.ts";

const SHOWN_EDITIONS = 100;

export interface Visit {
  services: Services;
  endpoint: Endpoint;
  request: Request;
  site: Site;
}

export const PAGE_MAKERS: Record<PageName, (visit: Visit) => Page | Promise<Page>> = {
  "": async (visit) => referencePage(await referenceOf(visit)),

  async search(visit) {
    const sections = referenceSections(await referenceOf(visit));
    return searchPage(visit.site, sections, searchIn(visit.request, "q"));
  },

  async changelog(visit) {
    const { services, site } = visit;
    const next = await nextSchemaOf(visit);
    const reading = readEditions<VersionChange>(services.store, site.settings.name, SHOWN_EDITIONS);
    return changelogPage(site, {
      editions: await promptly(ifStored(reading)).then(
        (read) => read ?? [],
        () => undefined,
      ),
      changes: next && (await changesBetween(site.schema, next)),
    });
  },

  async account(visit) {
    const { services, site } = visit;
    const { partner, allow } = site.reader;
    // A limited key may be in a third party's hands, and the page covers all of the partner's keys.
    if (partner === undefined || allow) {
      throw new Refusal(
        "PERMISSION_DENIED",
        "This page needs a key that is not limited to some types.",
      );
    }
    const whose = { version: site.settings.name, partner };
    const reading = readAccount(services.store, whose, site.schema, await nextSchemaOf(visit));
    const account = await promptly(reading).catch((cause: unknown) => {
      throw new Refusal("DATABASE_UNAVAILABLE", "Your usage cannot be read just now.", { cause });
    });
    return accountPage(site, account);
  },

  explorer({ request, site }) {
    const { schema, settings } = site;
    const [root, name = ""] = searchIn(request, "operation").split(".");
    const [asked] = Object.values(OperationTypeNode).flatMap((kind) => {
      const type = schema.getRootType(kind);
      const field = type?.name === root ? type?.getFields()[name] : undefined;
      return (field && exampleOf(schema, settings.limits, kind, field)) ?? [];
    });
    const { query, variables } = asked ?? firstExample(schema, settings.limits).example;
    return explorerPage({
      title: `API ${settings.name}`,
      links: pageLinks(site, "explorer"),
      assets: `${site.hrefOf("docs/assets")}/`,
      targets: [{ name: settings.name, href: relativeHref(request, settings.path) }],
      example: {
        query,
        variables:
          Object.keys(variables).length > 0 ? JSON.stringify(variables, null, 2) : undefined,
        isAskedFor: asked !== undefined,
      },
    });
  },
};

async function referenceOf({ services, endpoint, site }: Visit): Promise<Reference> {
  const { live, visible } = endpoint.current();
  const raised = await raisedIn(live, site.settings.databaseUrl ?? services.config.database.url);
  return { ...site, schema: visible, live, raised };
}

/** Only for a reader whom the successor admits, as a diff tells all that it has. */
async function nextSchemaOf({
  services,
  request,
  site,
}: Visit): Promise<GraphQLSchema | undefined> {
  const next = site.successor && services.endpoints.named(site.successor.name);
  return next?.contract && (await mayRead(next, request)) ? schemaOf(next.contract.sdl) : undefined;
}
