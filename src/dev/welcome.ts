import {
  getNamedType,
  type GraphQLField,
  type GraphQLSchema,
  isLeafType,
  isObjectType,
  isRequiredArgument,
} from "graphql";
import { issueToken } from "../auth/tokens.ts";
import { besides } from "../http/routes.ts";
import type { RunningGateway } from "../serve.ts";
import { demoNotes } from "./demo.ts";

const TOKEN_LIFETIME_MS = 12 * 3_600_000;

/** All that someone needs for a first request. */
export interface Welcome {
  urls: Record<string, string>;
  key: string | undefined;
  token: string | undefined;
  notes: string[];
  curl: string | undefined;
}

export async function welcomeTo({ core, urls }: RunningGateway, key?: string): Promise<Welcome> {
  const { endpoints, config } = core.services;
  const { internal } = endpoints;
  const versions = endpoints.all.filter((endpoint) => endpoint !== internal);
  const newest = versions.findLast(({ served }) => served);
  const base = config.basePath ?? "";
  const listed: Record<string, string> = {};
  for (const { settings } of versions)
    listed[`Partner API ${settings.name}`] = urls.api + base + settings.path;
  if (newest) listed["Partner reference"] = urls.api + base + besides(newest, "docs");
  if (internal) {
    listed["Internal API"] = urls.internal + base + internal.settings.path;
    listed.GraphiQL = urls.internal + base + besides(internal, "graphiql");
  }
  listed["Ops console"] = `${urls.ops}/`;

  const notes = await demoNotes(config);
  if (versions.length === 0)
    notes.push("No version is frozen yet. To serve api_v1: stillgate freeze");
  const body = newest?.served && JSON.stringify({ query: firstQuery(newest.served.visible) });
  return {
    urls: listed,
    key,
    token: internal && (await issueToken(internal.settings, {}, TOKEN_LIFETIME_MS)),
    notes,
    curl:
      key &&
      body &&
      `curl ${urls.api}${base}${newest.settings.path} -H 'Authorization: Bearer ${key}' -H 'Content-Type: application/json' -d '${body}'`,
  };
}

export function formatWelcome({ urls, key, token, notes, curl }: Welcome): string {
  const facts = Object.entries({ ...urls, "Partner key": key, "Internal token": token });
  return [
    "\nStillgate is running. It migrates when a file changes; Ctrl-C stops it.\n",
    ...facts.flatMap(([name, value]) => (value ? `  ${name.padEnd(18)} ${value}` : [])),
    ...notes.map((note) => `  ${note}`),
    curl ? `\nTry it:\n\n${curl}\n` : "",
  ].join("\n");
}

type Field = GraphQLField<unknown, unknown>;

/** A few rows of the collection whose rows have the most fields, which is often the main one. */
function firstQuery(schema: GraphQLSchema): string {
  const fieldsOf = (field: Field | undefined): Field[] => {
    const type = getNamedType(field?.type);
    return isObjectType(type) ? Object.values(type.getFields()) : [];
  };
  const needsNothing = ({ args, deprecationReason }: Field): boolean =>
    !args.some(isRequiredArgument) && !deprecationReason;

  const [richest] = Object.values(schema.getQueryType()?.getFields() ?? {})
    .filter(needsNothing)
    .map((field) => ({
      name: field.name,
      leaves: fieldsOf(fieldsOf(field).find(({ name }) => name === "nodes"))
        .filter((each) => needsNothing(each) && isLeafType(getNamedType(each.type)))
        .flatMap(({ name }) => (name === "nodeId" ? [] : name)),
    }))
    .sort((a, b) => b.leaves.length - a.leaves.length);
  if (!richest?.leaves.length) return "{ __typename }";
  return `{ ${richest.name}(first: 2) { nodes { ${richest.leaves.slice(0, 10).join(" ")} } } }`;
}
