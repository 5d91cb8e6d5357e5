// Writes the GraphQL document of a request. Only the contract's own names go into its text.
import { type GraphQLArgument, isLeafType, isRequiredArgument } from "graphql";
import { Refusal } from "../common/refusal.ts";
import { shortened } from "../common/words.ts";
import { FIELDS, type Parameter, parametersOf, TOTAL_COUNT } from "./parameters.ts";
import { isInQuery, type RestRoute } from "./routes.ts";
import type { Choice } from "./selection.ts";
import { fieldsOf, hasTotalCount, itemTypeOf, nodesOf, pageInfoOf } from "./shapes.ts";

/** All of a request that decides its document, and so none of its values. */
export interface Outline {
  route: RestRoute;
  root: Choice;
  /** The query parameters that stand for arguments. */
  names: string[];
  /** The `totalCount` parameters, and whether each is true. */
  counts: Map<string, boolean>;
  /** The arguments that the path and the body give. */
  elsewhere: readonly GraphQLArgument[];
  pageSize: number;
}

/** Where a query parameter's value goes. */
interface Target {
  variable: string;
  parameter: Parameter;
}

export interface Document {
  query: string;
  /** By the name of each query parameter that was given. */
  targets: Map<string, Target>;
  /** What the caller calls each variable. */
  labels: Map<string, string>;
}

export function writeDocument(outline: Outline): Document {
  const { route, root, names, counts, elsewhere } = outline;
  const choices = withDescendants(root);
  const offered = new Map(choices.flatMap((choice) => targetsOf(route, choice)));
  const countable = choices.filter(({ field }) => hasTotalCount(field)).map(countNameOf);
  assertKnown([...names, ...counts.keys()], [FIELDS, ...offered.keys(), ...countable]);
  assertApart(names);

  const targets = new Map([...offered].filter(([name]) => names.includes(name)));
  const wholes = [...offered].filter(([, { parameter }]) => parameter.members.length === 0);
  const labels = new Map(wholes.map(([name, { variable }]) => [variable, name]));
  const given = new Set(elsewhere.map(({ name }) => name));
  for (const { variable } of targets.values()) given.add(variable);

  const declared = choices.flatMap((choice) =>
    choice.field.args.flatMap((argument) => {
      const variable = variableOf(choice, argument);
      if (given.has(variable)) return `$${variable}: ${String(argument.type)}`;
      if (!isRequiredArgument(argument)) return [];
      throw new Refusal(
        "BAD_REQUEST",
        `"${labels.get(variable) ?? variable}" is required. Give it.`,
      );
    }),
  );
  const head = `${route.method === "GET" ? "query" : "mutation"} ${route.field.name}`;
  const query = `${head}${inBrackets(declared)} { ${writeField(root, given, outline)} }`;
  return { query, targets, labels };
}

function withDescendants(choice: Choice): Choice[] {
  return [choice, ...[...choice.children.values()].flatMap(withDescendants)];
}

function targetsOf(route: RestRoute, choice: Choice): [name: string, target: Target][] {
  const all = [...parametersOf(choice.field).values()];
  const inQuery = all.filter(({ argument }) => choice.path !== "" || isInQuery(route, argument));
  return inQuery.map((parameter) => [
    prefixOf(choice) + parameter.name,
    { variable: variableOf(choice, parameter.argument), parameter },
  ]);
}

function writeField(choice: Choice, given: Set<string>, outline: Outline): string {
  const { field, children } = choice;
  const passed = field.args.filter((argument) => given.has(variableOf(choice, argument)));
  const args = passed.map((argument) => `${argument.name}: $${variableOf(choice, argument)}`);
  const inner = [...children.values()].map((child) => writeField(child, given, outline));
  const item = isLeafType(itemTypeOf(field)) ? "" : ` { ${inner.join(" ") || "__typename"} }`;
  if (!nodesOf(field.type)) return field.name + inBrackets(args) + item;

  const hasSize = passed.some(({ name }) => name === "first" || name === "last");
  if (!hasSize && parametersOf(field).has("first")) args.push(`first: ${outline.pageSize}`);
  const count = outline.counts.get(countNameOf(choice)) ? "totalCount " : "";
  // It comes last, so that a link can be made without parsing the rows.
  const pageInfo = `pageInfo { ${Object.keys(fieldsOf(pageInfoOf(field))).join(" ")} }`;
  return `${field.name}${inBrackets(args)} { nodes${item} ${count}${pageInfo} }`;
}

function inBrackets(items: string[]): string {
  return items.length > 0 ? `(${items.join(", ")})` : "";
}

function countNameOf(choice: Choice): string {
  return prefixOf(choice) + TOTAL_COUNT;
}

/** A chosen field's parameters follow its path and a colon, as in `results:first`. */
function prefixOf({ path }: Choice): string {
  return path === "" ? "" : `${path}:`;
}

function variableOf({ path }: Choice, { name }: GraphQLArgument): string {
  return path === "" ? name : `${path.replaceAll(".", "__")}__${name}`;
}

function assertKnown(names: string[], known: string[]): void {
  const unknown = names.find((name) => !known.includes(name));
  if (unknown === undefined) return;
  // The choices at the point where the name goes astray.
  const outerOf = (name: string): string => /^.*[.:]/.exec(name)?.[0] ?? "";
  const astray = known.map(outerOf).filter((outer) => unknown.startsWith(outer));
  const nearest = astray.reduce((a, b) => (b.length > a.length ? b : a));
  const choices = known.filter((name) => outerOf(name) === nearest).join(", ");
  const isUnchosen = unknown.includes(":") && !nearest.includes(":");
  const remedy = isUnchosen ? 'Choose its field in "fields".' : `Use one of: ${choices}.`;
  const parameter = shortened(unknown);
  throw new Refusal("BAD_REQUEST", `There is no parameter "${parameter}" here. ${remedy}`, {
    extensions: { parameter },
  });
}

function assertApart(names: string[]): void {
  for (const whole of names) {
    const part = names.find((name) => name.startsWith(`${whole}.`));
    if (part === undefined) continue;
    throw new Refusal("BAD_REQUEST", `"${part}" is a part of "${whole}". Give only one of them.`);
  }
}
