// Stock PostGraphile 5 with its own adaptor and server, and the presets that give the same names.
import { createServer } from "node:http";
import { PgSimplifyInflectionPreset } from "@graphile/simplify-inflection";
import express from "express";
import { postgraphile } from "postgraphile";
import { PostGraphileConnectionFilterPreset } from "postgraphile-plugin-connection-filter";
import { makePgService } from "postgraphile/adaptors/pg";
import { grafserv } from "postgraphile/grafserv/express/v4";
import { makeV4Preset } from "postgraphile/presets/v4";
import { announce } from "./announce.ts";

// Given "internal", it stands beside /graphql, with the same plugin for filters.
const isInternal = process.argv[2] === "internal";
const [graphqlRoute, schema, role] = isInternal
  ? ["/graphql", "internal", "internal_user"]
  : ["/v1/graphql", "api_v1", "api_partner"];

const instance = postgraphile({
  extends: [
    makeV4Preset({ ignoreRBAC: false, dynamicJson: true, graphqlRoute }),
    PgSimplifyInflectionPreset,
    ...(isInternal ? [PostGraphileConnectionFilterPreset] : []),
  ],
  pgServices: [makePgService({ connectionString: process.env.DATABASE_URL, schemas: [schema] })],
  grafast: {
    context: ({ node }) => ({
      pgSettings: {
        role,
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
