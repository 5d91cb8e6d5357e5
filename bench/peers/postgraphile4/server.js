// Stock PostGraphile 4 with the options that its documentation gives for production.
import simplify from "@graphile-contrib/pg-simplify-inflector";
import express from "express";
import { postgraphile } from "postgraphile";

const graphql = postgraphile(process.env.DATABASE_URL, "api_v1", {
  appendPlugins: [simplify],
  graphqlRoute: "/v1/graphql",
  dynamicJson: true,
  setofFunctionsContainNulls: false,
  ignoreRBAC: false,
  disableDefaultMutations: true,
  disableQueryLog: true,
  legacyRelations: "omit",
  pgSettings: (request) => ({
    role: "api_partner",
    "jwt.claims.partner_id": request.headers["x-partner"],
  }),
});

await graphql.getGraphQLSchema();
const server = express()
  .use(graphql)
  .listen(0, "127.0.0.1", () => console.log(`"api":"http://127.0.0.1:${server.address().port}"`));
