// Writes the GraphQL document of a request. Only the contract's names and page sizes go into its text.
import { type GraphQLArgument, isLeafType, isRequiredArgument } from "graphql";
import { Refusal } from "../common/refusal.ts";
import { shortened } from "../common/words.ts";
import { FIELDS, nameOf, type Parameter, parametersOf, TOTAL_COUNT } from "./parameters.ts";
import { isInQuery, type RestRoute } from "./routes.ts";
import type { Choice } from "./selection.ts";
import { fieldsOf, hasTotalCount, itemTypeOf, nodesOf, pageInfoOf } from "./shapes.ts";
import { isWrittenAsJson } from "./values.ts";

/** All of a request that decides its document. */
export interface Outline {
  route: RestRoute;
  root: Choice;
  /** The query's parameters but `fields`, with their text if `shapesDocument` says so. */
  parameters: Map<string, string | undefined>;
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
  /** By the name of each query parameter that sets a variable. */
  targets: Map<string, Target>;
  /** What the caller calls each variable. */
  labels: Map<string, string>;
}

const COUNT = /(^|:)totalCount$/;
const SIZE = /(^|:)(first|last)$/;
const SMALL_NUMBER = /^(0|[1-9]\d{0,2})$/;

/** A page size is written out, so that the cost is worked out once and not for each request. */
export function shapesDocument(name: string, texts: string[]): boolean {
  if (name === FIELDS || COUNT.test(name)) return true;
  return SIZE.test(name) && SMALL_NUMBER.test(texts.join());
}

export function writeDocument(outline: Outline): Document {
  const { route, root, parameters, elsewhere } = outline;
  const choices = new Map(withDescendants(root).map((choice) => [prefixOf(choice), choice]));
  const targets = new Map<string, Target>();
  /** The text of each argument that is given, by its variable. */
  const given = new Map(elsewhere.map(({ name }) => [name, `$${name}`]));

  for (const [name, text] of parameters) {
    const prefix = name.slice(0, name.indexOf(":") + 1);
    const [choice, own] = [choices.get(prefix), name.slice(prefix.length)];
    if (!choice) throw unknown(name, 'Choose its field in "fields".');
    if (own === TOTAL_COUNT && hasTotalCount(choice.field)) {
      if (text === "true" || text === "false") continue;
      throw new Refusal("BAD_USER_INPUT", `"${name}" must be true or false, and given once.`);
    }
    const parameter = offeredBy(route, choice).find((each) => each.name === own);
    if (!parameter) throw unknown(name, remedyFor(own, route, choice));
    const variable = variableOf(choice, parameter.argument);
    const isSize = text !== undefined && String(parameter.definition.type) === "Int";
    given.set(variable, isSize ? text : `$${variable}`);
    if (!isSize) targets.set(name, { variable, parameter });
  }
  assertApart([...targets.keys()]);

  const labels = new Map<string, string>();
  const declared = [...choices].flatMap(([prefix, choice]) =>
    choice.field.args.flatMap((argument) => {
      const [variable, label] = [variableOf(choice, argument), prefix + nameOf(argument)];
      if (!given.has(variable) && isRequiredArgument(argument)) {
        throw new Refusal("BAD_REQUEST", `"${label}" is required. Give it.`);
      }
      if (given.get(variable) !== `$${variable}`) return [];
      labels.set(variable, label);
      return `$${variable}: ${String(argument.type)}`;
    }),
  );
  const head = `${route.method === "GET" ? "query" : "mutation"} ${route.field.name}`;
  const query = `${head}${inBrackets(declared)} { ${writeField(root, given, outline)} }`;
  return { query, targets, labels };
}

function withDescendants(choice: Choice): Choice[] {
  return [choice, ...[...choice.children.values()].flatMap(withDescendants)];
}

function offeredBy(route: RestRoute, { field, path }: Choice): Parameter[] {
  return parametersOf(field).filter(({ argument }) => path !== "" || isInQuery(route, argument));
}

function writeField(choice: Choice, given: Map<string, string>, outline: Outline): string {
  const { field, children } = choice;
  const args = field.args.flatMap((argument) => {
    const text = given.get(variableOf(choice, argument));
    return text === undefined ? [] : `${argument.name}: ${text}`;
  });
  const inner = [...children.values()].map((child) => writeField(child, given, outline));
  const item = isLeafType(itemTypeOf(field)) ? "" : ` { ${inner.join(" ") || "__typename"} }`;
  if (!nodesOf(field.type)) return field.name + inBrackets(args) + item;

  const needsSize =
    field.args.some(({ name }) => name === "first") &&
    !args.some((each) => /^(first|last):/.test(each));
  if (needsSize) args.push(`first: ${outline.pageSize}`);
  const isCounted = outline.parameters.get(prefixOf(choice) + TOTAL_COUNT) === "true";
  // It comes last, so that a link can be made without parsing the rows.
  const pageInfo = `pageInfo { ${Object.keys(fieldsOf(pageInfoOf(field))).join(" ")} }`;
  const parts = `nodes${item} ${isCounted ? "totalCount " : ""}${pageInfo}`;
  return `${field.name}${inBrackets(args)} { ${parts} }`;
}

function inBrackets(items: string[]): string {
  return items.length > 0 ? `(${items.join(", ")})` : "";
}

/** A chosen field's parameters follow its path and a colon, as in `results:first`. */
function prefixOf({ path }: Choice): string {
  return path === "" ? "" : `${path}:`;
}

function variableOf({ path }: Choice, { name }: GraphQLArgument): string {
  return path === "" ? name : `${path.replaceAll(".", "__")}__${name}`;
}

function unknown(name: string, remedy: string): Refusal {
  const parameter = shortened(name);
  return new Refusal("BAD_REQUEST", `There is no parameter "${parameter}" here. ${remedy}`, {
    extensions: { parameter },
  });
}

/** What could stand at the point where the name goes astray. */
function remedyFor(own: string, route: RestRoute, choice: Choice): string {
  const [offered, prefix] = [offeredBy(route, choice), prefixOf(choice)];
  const within = (outer: string): string[] =>
    offered.map(({ name }) => name).filter((name) => name.replace(/[^.]*$/, "") === outer);
  const outer = offered.findLast(
    ({ name, definition }) => own.startsWith(`${name}.`) && isWrittenAsJson(definition.type),
  );
  const names = within(outer ? `${outer.name}.` : "");
  if (outer && names.length === 0) return `Give "${prefix}${outer.name}" whole, as JSON.`;
  if (!outer && prefix === "" && choice.children.size > 0) names.unshift(FIELDS);
  if (!outer && hasTotalCount(choice.field)) names.push(TOTAL_COUNT);
  if (names.length === 0) return "Leave it out.";
  return `Use one of: ${names.map((name) => prefix + name).join(", ")}.`;
}

function assertApart(names: string[]): void {
  for (const whole of names) {
    const part = names.find((name) => name.startsWith(`${whole}.`));
    if (part === undefined) continue;
    throw new Refusal("BAD_REQUEST", `"${part}" is a part of "${whole}". Give only one of them.`);
  }
}
