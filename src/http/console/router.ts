import express, { type ErrorRequestHandler, type Request, type Response, Router } from "express";
import { assertTrustedOrigin } from "../../auth/cookie.ts";
import { Refusal } from "../../common/refusal.ts";
import { countHit } from "../../limits/rate.ts";
import { readOverview } from "../../pages/console/overview.ts";
import { consolePage, PERIODS, signInPage } from "../../pages/console/page.ts";
import { namesLoopback, searchIn, sendPage } from "../pages.ts";
import type { Services } from "../services.ts";
import { ConsoleSessions } from "./sessions.ts";

const DEFAULT_DAYS = 30;
const SIGN_INS_PER_MINUTE = 10;
const FORM_BYTES = 4096;

/** Redirects and forms use relative paths, so that a proxy may put the console under a prefix. */
export function consoleRouter(services: Services): Router {
  const { ops, development } = services.config;
  if (ops.token !== undefined) return guarded(services, new ConsoleSessions(services, ops.token));
  return Router().get("/", (request, response) => {
    if (development && namesLoopback(request)) {
      return sendConsole(services, request, response, false);
    }
    throw new Refusal("NOT_FOUND", "The console is off. Set OPS_TOKEN to switch it on.");
  });
}

function guarded(services: Services, sessions: ConsoleSessions): Router {
  const { counters, addressOf, log } = services;
  return Router({ strict: true })
    .get("/", async (request, response) => {
      if (await sessions.isSignedIn(request)) await sendConsole(services, request, response, true);
      else response.redirect(303, "sign-in");
    })
    .get("/sign-in", async (request, response) => {
      if (await sessions.isSignedIn(request)) response.redirect(303, "./");
      else sendPage(response, 200, signInPage());
    })
    .post("/sign-in", express.urlencoded({ limit: FORM_BYTES }), async (request, response) => {
      assertOwnForm(request);
      const address = addressOf(request);
      // Before comparing, or a right guess beyond the limit would still tell.
      await countHit(counters, "TOO_MANY_SIGN_INS", `console:${address}`, SIGN_INS_PER_MINUTE);
      const { token } = (request.body ?? {}) as { token?: unknown };
      const isIn = typeof token === "string" && (await sessions.start(token, response));
      log[isIn ? "info" : "warn"]({ address, accepted: isIn }, "console sign-in");
      if (!isIn) throw new Refusal("UNAUTHENTICATED", "That is not the ops token.");
      response.redirect(303, "./");
    })
    .post("/sign-out", async (request, response) => {
      assertOwnForm(request);
      await sessions.end(request, response);
      response.redirect(303, "sign-in");
    })
    .use(showOnSignInPage);
}

function assertOwnForm(request: Request): void {
  try {
    assertTrustedOrigin(request, []);
  } catch {
    throw new Refusal("CROSS_SITE_REQUEST", "That form was sent from another site.");
  }
}

const showOnSignInPage: ErrorRequestHandler = (error: unknown, _request, response, next) => {
  // The form's parser marks what is the sender's fault.
  const isBadForm = (error as { expose?: boolean }).expose === true;
  const refusal = isBadForm ? new Refusal("BAD_REQUEST", "That form cannot be read.") : error;
  if (refusal instanceof Refusal) {
    sendPage(response.set(refusal.headers), refusal.status, signInPage(refusal.message));
  } else next(error);
};

async function sendConsole(
  { store, config, endpoints }: Services,
  request: Request,
  response: Response,
  isSignedIn: boolean,
): Promise<void> {
  const days = PERIODS.find((each) => String(each) === request.query.days) ?? DEFAULT_DAYS;
  const view = { days, search: searchIn(request, "partner") };
  const overview = await readOverview(store, config, endpoints.all, view);
  sendPage(response, 200, consolePage(overview, { isSignedIn }));
}
