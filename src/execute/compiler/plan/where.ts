// A `condition` or a `filter` becomes SQL by the very functions that Grafast would call, so every
// operator means the same on both paths. Its text is the program's shape; its values are parameters.
import { type GraphQLArgument, GraphQLInputObjectType, locatedError } from "graphql";
import {
  PgCondition,
  pgWhereConditionSpecListToSQL,
  type PgWhereConditionSpec,
} from "postgraphile/@dataplan/pg";
import { bakedInputRuntime } from "postgraphile/grafast";
import { type SQL, sql } from "postgraphile/pg-sql2";
import type { Getter } from "../call.ts";
import { type Field, WHERE_ARGUMENTS } from "../resolve.ts";
import { lateValue, type Planner } from "./planner.ts";

type Query = ConstructorParameters<typeof PgCondition>[0];

/** Checks an argument's value, and gives what its fields are applied to. */
type Begin = (query: Query, value: unknown) => unknown;

/** What the field's `condition` and `filter` ask of the rows of `alias`. */
export function conditionsOf(planner: Planner, field: Field, alias: SQL): SQL[] {
  return field.definition.args.flatMap((argument) => {
    const { name, extensions } = argument;
    const isGiven = field.node.arguments?.some((given) => given.name.value === name);
    // Without a plan, it is a function's own argument of that name.
    if (!isGiven || !WHERE_ARGUMENTS.includes(name) || !extensions.grafast?.applyPlan) return [];

    const { schema } = planner;
    const applier = applierOf(argument, alias);
    const translate: Getter<ReturnType<typeof sql.compile> & { fragment: SQL }> = (call) => {
      const value = call.argumentsOf(field)[name];
      try {
        const fragment = (bakedInputRuntime(schema, applier, { value }) as () => SQL)();
        return { fragment, ...sql.compile(fragment) };
      } catch (error) {
        // The fault is this call's, and Grafast will tell of it.
        throw locatedError(error, field.node);
      }
    };
    const { fragment } = planner.assumeShape(
      (call) => call.once(translate, translate),
      ({ text }) => text,
    );
    if (fragment === sql.true) return [];
    return replaceValues(fragment, (at) =>
      lateValue((call) => call.once(translate, translate).values[at]),
    );
  });
}

/** Grafast applies an input outside a plan only while it bakes one. This type bakes to a condition. */
function applierOf(argument: GraphQLArgument, alias: SQL): GraphQLInputObjectType {
  return new GraphQLInputObjectType({
    name: "Applier",
    fields: {
      value: { type: argument.type, extensions: { grafast: { apply: beginOf(argument) } } },
    },
    extensions: {
      grafast: {
        baked(_, info): () => SQL {
          const found: PgWhereConditionSpec<string>[] = [];
          const query: Query = { alias, where: (each) => found.push(each) };
          info.applyChildren({ ...query, whereBuilder: () => new PgCondition(query) });
          // The conditions arrive only when the baking is over.
          return () => pgWhereConditionSpecListToSQL(alias, found) ?? sql.true;
        },
      },
    },
  });
}

/** The plan of such an argument does nothing but hand this function to `apply`. */
function beginOf({ extensions }: GraphQLArgument): Begin {
  let begin: Begin = () => undefined;
  const rows = { getSubplan: () => rows };
  const recorder = { apply: (_: unknown, given: Begin) => (begin = given) };
  extensions.grafast?.applyPlan?.(undefined, rows, recorder as never, {} as never);
  return begin;
}

/** The inside of pg-sql2's nodes: a sequence, an indented part, or a value. */
type Node = SQL & { n?: Node[]; c?: Node | number; v?: unknown };

/** `replace` gets each value's position among those that `sql.compile` gives. */
function replaceValues(fragment: SQL, replace: (at: number) => SQL): SQL {
  const replaced = new Map<Node, SQL>();
  const visit = (node: Node): SQL => {
    if (Array.isArray(node.n)) return sql.join(node.n.map(visit));
    if (typeof node.c === "object") return visit(node.c);
    if (!("v" in node)) return node;
    const late = replaced.get(node) ?? replace(replaced.size);
    replaced.set(node, late);
    return late;
  };
  return visit(fragment);
}
