import type { Express } from "express";
import { lastResort, secureApp } from "./app.ts";
import { consoleRouter } from "./console/router.ts";
import { sendJson } from "./respond.ts";
import type { Services } from "./services.ts";

/** The ops port. `isDraining` turns true once the process has been told to stop. */
export function createOpsApp(services: Services, isDraining: () => boolean): Express {
  const { endpoints, credentials, metrics } = services;
  return secureApp()
    .get("/healthz", (_request, response) => sendJson(response, 200, { status: "ok" }))
    .get("/readyz", async (request, response) => {
      const { endpoint: name } = request.query;
      const asked = endpoints.all.filter(({ settings }) => !name || name === settings.name);
      const database =
        credentials.isFresh ||
        (await credentials.refresh().then(
          () => true,
          () => false,
        ));
      const isReady =
        database && endpoints.areKnown && asked.length > 0 && asked.every((each) => each.isReady);
      const status = isDraining() ? "draining" : isReady ? "ready" : "not ready";
      sendJson(response, status === "ready" ? 200 : 503, {
        status,
        database: database ? "up" : "down",
        endpoints: Object.fromEntries(asked.map(({ status }) => [status.name, status.state])),
      });
    })
    .get("/metrics", async (_request, response) => {
      const text = await metrics.registry.metrics();
      response.setHeader("Content-Type", metrics.registry.contentType).end(text);
    })
    .use(consoleRouter(services))
    .use(...lastResort(services));
}
