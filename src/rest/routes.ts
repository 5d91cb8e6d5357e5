// A contract may grow, and no route may then change its meaning. So a field's name is always its
// path, and nothing is named by choosing among fields that could gain a rival.
import {
  getNullableType,
  type GraphQLArgument,
  type GraphQLSchema,
  isCompositeType,
  isInputObjectType,
  isLeafType,
  isRequiredArgument,
} from "graphql";
import { memo } from "../common/memo.ts";
import { type Field, fieldsOf, isPlumbing, itemTypeOf, lowerFirst, nodesOf } from "./shapes.ts";

export interface RestRoute {
  method: "GET" | "POST";
  /** As in the OpenAPI document: `/rest/orders/{id}`. */
  path: string;
  field: Field;
  /** The arguments that stand in the path, in its order. */
  key: readonly GraphQLArgument[];
  /** Of a mutation, the argument that is its body. Without one, the body holds the arguments. */
  input?: GraphQLArgument | undefined;
  /** A page links to the next, and a row that is null is a 404. Anything else is sent as it is. */
  gives: "page" | "row" | "other";
}

/** Every route that is served. A lookup by primary key has two, and the one to show comes first. */
export const restRoutes = memo(
  () => "",
  (schema: GraphQLSchema): RestRoute[] => {
    const [queries = [], mutations = []] = [schema.getQueryType(), schema.getMutationType()].map(
      (root) => Object.values(fieldsOf(root)).filter((field) => !isPlumbing(schema, field)),
    );
    const named = (method: RestRoute["method"], field: Field): RestRoute => {
      return {
        method,
        path: `/rest/${field.name}`,
        field,
        key: [],
        gives: method === "GET" ? givenBy(field) : "other",
      };
    };
    return [
      ...queries.flatMap((field) => rowRoute(schema, field) ?? []),
      ...queries.map((field) => named("GET", field)),
      ...mutations.map((field) => ({ ...named("POST", field), input: field.args.find(isInput) })),
    ];
  },
);

/** The route to show for a root field. Subscriptions and Relay's fields have none. */
export function routeOf(schema: GraphQLSchema, field: Field): RestRoute | undefined {
  return restRoutes(schema).find((route) => route.field === field);
}

/** Whether an argument is a query parameter, and so neither in the path nor in the body. */
export function isInQuery({ method, key, input }: RestRoute, argument: GraphQLArgument): boolean {
  return method === "GET" ? !key.includes(argument) : input !== undefined && argument !== input;
}

export interface Match {
  route: RestRoute;
  /** The segments that stand for its key, still escaped. */
  key: string[];
}

const routesByName = memo(
  () => "",
  (schema: GraphQLSchema): Map<string | undefined, RestRoute[]> => {
    const byName = new Map<string | undefined, RestRoute[]>();
    for (const route of restRoutes(schema)) {
      const name = route.path.split("/")[2];
      byName.set(name, [...(byName.get(name) ?? []), route]);
    }
    return byName;
  },
);

/** The routes at a path such as `/rest/orders/1`: at most one for each method. */
export function matchRoutes(schema: GraphQLSchema, path: string): Match[] {
  const [name, ...key] = path.split("/").slice(2);
  const routes = routesByName(schema).get(name) ?? [];
  return routes.filter((route) => route.key.length === key.length).map((route) => ({ route, key }));
}

function givenBy({ type }: Field): RestRoute["gives"] {
  if (nodesOf(type)) return "page";
  return isCompositeType(getNullableType(type)) ? "row" : "other";
}

function isInput(argument: GraphQLArgument): boolean {
  return argument.name === "input" && isInputObjectType(getNullableType(argument.type));
}

/** `/rest/orders/{id}`, beneath a view's own collection: only that is in the order of its key. */
function rowRoute(schema: GraphQLSchema, collection: Field): RestRoute | undefined {
  const order = collection.args.find(({ name }) => name === "orderBy")?.defaultValue;
  if (!nodesOf(collection.type) || String(order) !== "PRIMARY_KEY_ASC") return undefined;

  const type = itemTypeOf(collection);
  const [queries, name] = [fieldsOf(schema.getQueryType()), lowerFirst(type.name)];
  // Under PostGraphile 4's naming, the short name takes a global id.
  const short = queries[name];
  const field = short && isPlumbing(schema, short) ? queries[`${name}ById`] : short;
  if (!field || getNullableType(field.type) !== type) return undefined;

  const key = field.args.filter(isRequiredArgument);
  if (key.length === 0 || !key.every((each) => isLeafType(getNullableType(each.type)))) {
    return undefined;
  }
  const path = ["/rest", collection.name, ...key.map((each) => `{${each.name}}`)].join("/");
  return { method: "GET", path, field, key, gives: "row" };
}
