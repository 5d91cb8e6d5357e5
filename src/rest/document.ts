// Writes the GraphQL document of a request. Only the contract's own names go into its text.
import { type GraphQLArgument, isLeafType, isRequiredArgument } from "graphql";
import { Refusal } from "../common/refusal.ts";
import { shortened } from "../common/words.ts";
import { FIELDS, type Parameter, parametersOf, TOTAL_COUNT } from "./parameters.ts";
import type { RestRoute } from "./routes.ts";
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

export interface Document {
  query: string;
  /** Where each query parameter's value goes. */
  targets: Map<string, { variable: string; parameter: Parameter }>;
  /** What the caller calls each variable. */
  labels: Map<string, string>;
}

export function writeDocument(outline: Outline): Document {
  const { route, root, counts, pageSize } = outline;
  const [targets, labels]: [Document["targets"], Document["labels"]] = [new Map(), new Map()];
  const variables: string[] = [];
  const [known, missing]: [string[], string[]] = [[FIELDS], []];

  const argumentsOf = (choice: Choice): string[] => {
    const prefix = prefixOf(choice);
    const elsewhere = choice === root ? outline.elsewhere : [];
    const isInBody = choice === root && route.method === "POST" && !route.input;
    const given = new Map(elsewhere.map((argument) => [argument, argument.name]));
    for (const parameter of parametersOf(choice.field).values()) {
      const { argument, members } = parameter;
      if (elsewhere.includes(argument)) continue;
      const name = prefix + parameter.name;
      if (!isInBody) known.push(name);
      if (!isInBody && outline.names.includes(name)) {
        const variable = given.get(argument) ?? variableOf(choice, argument);
        targets.set(name, { variable, parameter });
        given.set(argument, variable);
      }
      if (members.length === 0) labels.set(variableOf(choice, argument), name);
    }
    const absent = choice.field.args.find((each) => isRequiredArgument(each) && !given.has(each));
    if (absent) missing.push(labels.get(variableOf(choice, absent)) ?? absent.name);

    for (const [{ type }, variable] of given) variables.push(`$${variable}: ${String(type)}`);
    const written = [...given].map(([{ name }, variable]) => `${name}: $${variable}`);
    const isOpen = ![...given.keys()].some(({ name }) => name === "first" || name === "last");
    const isPaged = nodesOf(choice.field.type) && parametersOf(choice.field).has("first");
    return isPaged && isOpen ? [...written, `first: ${pageSize}`] : written;
  };

  const write = (choice: Choice): string => {
    const { field, children } = choice;
    const args = argumentsOf(choice);
    const head = args.length > 0 ? `${field.name}(${args.join(", ")})` : field.name;
    const inner = [...children.values()].map(write).join(" ") || "__typename";
    const item = isLeafType(itemTypeOf(field)) ? "" : ` { ${inner} }`;
    if (!nodesOf(field.type)) return head + item;

    const count = prefixOf(choice) + TOTAL_COUNT;
    if (hasTotalCount(field)) known.push(count);
    // `pageInfo` comes last, so that a link can be made without parsing the rows.
    const pageInfo = `pageInfo { ${Object.keys(fieldsOf(pageInfoOf(field))).join(" ")} }`;
    return `${head} { nodes${item} ${counts.get(count) ? "totalCount " : ""}${pageInfo} }`;
  };

  const selection = write(root);
  assertKnown([...outline.names, ...counts.keys()], known);
  assertApart([...targets.keys()]);
  if (missing[0]) throw new Refusal("BAD_REQUEST", `"${missing[0]}" is required. Give it.`);
  const head = `${route.method === "GET" ? "query" : "mutation"} ${route.field.name}`;
  const declared = variables.length > 0 ? `(${variables.join(", ")})` : "";
  return { query: `${head}${declared} { ${selection} }`, targets, labels };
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
