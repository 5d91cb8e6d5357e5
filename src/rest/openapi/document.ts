// The OpenAPI 3.1 document of a version.
import {
  getNullableType,
  type GraphQLSchema,
  isInputObjectType,
  isLeafType,
  isRequiredArgument,
  isRequiredInputField,
} from "graphql";
import { memo } from "../../common/memo.ts";
import { wordsOf } from "../../common/words.ts";
import { type Parameter, parametersOf } from "../parameters.ts";
import { isInQuery, type RestRoute, restRoutes, routeOf } from "../routes.ts";
import { fieldsOf, hasTotalCount, itemTypeOf } from "../shapes.ts";
import { isWrittenAsJson } from "../values.ts";
import {
  HEADERS,
  PARAMETERS,
  PROBLEM,
  PROBLEM_NAME,
  problemResponse,
  SECURITY_SCHEME,
} from "./common.ts";
import { describe, Schemas } from "./schemas.ts";

/** `url` is what the paths lie beneath, such as https://api.example.com/v1. */
export function openApiDocument(schema: GraphQLSchema, version: string, url: string): object {
  return {
    openapi: "3.1.0",
    info: { title: `API ${version}`, version, description: schema.description ?? undefined },
    servers: [{ url }],
    security: [{ key: [] }],
    ...describeRoutes(schema),
  };
}

const describeRoutes = memo(
  () => "",
  (schema: GraphQLSchema): object => {
    const schemas = new Schemas(schema);
    const paths: Record<string, Record<string, object>> = {};
    for (const route of restRoutes(schema)) {
      if (routeOf(schema, route.field) !== route) continue;
      const { name } = route.field;
      const isTaken = route.method === "POST" && name in fieldsOf(schema.getQueryType());
      const operationId = isTaken ? `${name}-mutation` : name;
      const operation = { operationId, ...operationOf(route, schemas) };
      (paths[route.path] ??= {})[route.method.toLowerCase()] = operation;
    }
    const components = {
      schemas: { ...Object.fromEntries(schemas.components), [PROBLEM_NAME]: PROBLEM },
      securitySchemes: { key: SECURITY_SCHEME },
    };
    return { paths, components };
  },
);

function operationOf(route: RestRoute, schemas: Schemas): object {
  const { method, field, key } = route;
  const inUrl = parametersOf(field).filter(
    ({ argument }) => key.includes(argument) || isInQuery(route, argument),
  );
  const parameters = [
    ...inUrl.map((parameter) => parameterOf(route, parameter, schemas)),
    ...(isLeafType(itemTypeOf(field)) ? [] : [PARAMETERS.fields]),
    ...(hasTotalCount(field) ? [PARAMETERS.totalCount] : []),
    method === "GET" ? PARAMETERS.ifNoneMatch : PARAMETERS.idempotencyKey,
  ];
  return {
    summary: wordsOf(field.name)
      .replaceAll("_", " ")
      .replace(/^./, (first) => first.toUpperCase()),
    ...describe(field),
    parameters,
    requestBody: method === "POST" ? bodyOf(route, schemas) : undefined,
    responses: responsesOf(route, schemas),
  };
}

function parameterOf({ key }: RestRoute, parameter: Parameter, schemas: Schemas): object {
  const { name, argument, members, definition } = parameter;
  const isInPath = key.includes(argument);
  const value = schemas.present(definition.type);
  // An object is there if any of its members is.
  const isRequired =
    members.length === 0 &&
    isRequiredArgument(argument) &&
    !isInputObjectType(getNullableType(argument.type));
  return {
    name: isInPath ? argument.name : name,
    in: isInPath ? "path" : "query",
    required: isRequired || undefined,
    ...describe(definition),
    // Generators take a string, where few know what to do with a parameter's `content`.
    schema: isWrittenAsJson(definition.type)
      ? { type: "string", contentMediaType: "application/json", contentSchema: value }
      : value,
  };
}

function bodyOf({ field, input }: RestRoute, schemas: Schemas): object {
  const type = getNullableType(input?.type);
  const required = isInputObjectType(type)
    ? Object.values(type.getFields()).filter(isRequiredInputField)
    : field.args.filter(isRequiredArgument);
  const schema = type
    ? schemas.present(type)
    : { ...schemas.object(field.args, required), additionalProperties: false };
  return { required: required.length > 0, content: { "application/json": { schema } } };
}

function responsesOf({ method, field, gives }: RestRoute, schemas: Schemas): object {
  // Where a query gives no row, the status says so.
  const schema = gives === "other" ? schemas.of(field.type) : schemas.present(field.type);
  return {
    200: {
      description: "The answer.",
      headers: { ...HEADERS.any, ...HEADERS[method], ...(gives === "page" && HEADERS.page) },
      content: { "application/json": { schema } },
    },
    ...(method === "GET" && { 304: { description: "The answer that you have still holds." } }),
    "4XX": problemResponse("The request was refused."),
    "5XX": problemResponse("The server could not answer."),
  };
}
