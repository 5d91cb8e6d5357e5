// Stock PostGraphile 5 with its own adaptor and server, and the presets that give the same names.
import { createServer } from "node:http";
import { PgSimplifyInflectionPreset } from "@graphile/simplify-inflection";
import express from "express";
import { postgraphile } from "postgraphile";
import { makePgService } from "postgraphile/adaptors/pg";
import { grafserv } from "postgraphile/grafserv/express/v4";
import { makeV4Preset } from "postgraphile/presets/v4";
import { announce } from "./announce.ts";

const instance = postgraphile({
  extends: [
    makeV4Preset({ ignoreRBAC: false, dynamicJson: true, graphqlRoute: "/v1/graphql" }),
    PgSimplifyInflectionPreset,
  ],
  pgServices: [makePgService({ connectionString: process.env.DATABASE_URL, schemas: ["api_v1"] })],
  grafast: {
    context: ({ node }) => ({
      pgSettings: {
        role: "api_partner",
        "jwt.claims.partner_id": node?.req.headers["x-partner"] as string,
      },
    }),
  },
  grafserv: { outputDataAsString: true, websockets: false },
});

const app = express();
const server = createServer(app);
await instance.createServ(grafserv).addTo(app, server);
await instance.getSchema();
announce(server);
