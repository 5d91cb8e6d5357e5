// `@filterable` on a version's columns gives their collections a `filter`. The plugin that /graphql
// uses claims a type name for every table and scalar, and picks operators by what else is served:
// a contract needs a shape that depends on its tags alone.
import {
  assertInputType,
  getNamedType,
  GraphQLBoolean,
  type GraphQLInputType,
  GraphQLList,
  GraphQLNonNull,
} from "graphql";
import {
  isEnumCodec,
  type PgCodec,
  type PgCodecWithAttributes,
  type PgCondition,
  type PgSelectQueryBuilder,
  type PgSelectStep,
  TYPES,
} from "postgraphile/@dataplan/pg";
import type { FieldArg, GrafastInputFieldConfig, Step } from "postgraphile/grafast";
import { sql } from "postgraphile/pg-sql2";
import type { Warn } from "../plugins/diagnostics.ts";
import { checkFilter, CONNECTIVES } from "./check.ts";
import { baseOf, OPERATORS } from "./operators.ts";

type Build = GraphileBuild.Build;
type Fields = Record<string, GrafastInputFieldConfig>;

interface Column {
  name: string;
  field: string;
  codec: PgCodec;
}

/** Beside enums, the types whose values are single and have an order. */
const COMPARABLE = new Set<unknown>(
  (
    [
      ...["boolean", "int2", "int", "bigint", "float4", "float", "numeric", "money"],
      ...["text", "varchar", "bpchar", "char", "name", "citext", "uuid", "bytea"],
      ...["date", "timestamp", "timestamptz", "time", "timetz", "interval"],
      ...["inet", "cidr", "macaddr", "macaddr8"],
    ] as const
  ).map((name) => TYPES[name]),
);

export function filtersPlugin(warn: Warn): GraphileConfig.Plugin {
  const typeNames = new WeakMap<PgCodec, string>();
  return {
    name: "StillgateFiltersPlugin",
    after: ["PgCodecsPlugin", "PgTablesPlugin", "PgConditionArgumentPlugin"],
    schema: {
      hooks: {
        init: {
          after: ["PgCodecs"],
          callback(input, build) {
            // A project that has added that plugin to the version keeps its filters.
            if ("filterType" in build.inflection) return input;
            const register = registrar(build);
            for (const codec of Object.values(build.input.pgRegistry.pgCodecs) as PgCodec[]) {
              if (!codec.attributes) continue;
              const columns = filterableColumns(build, codec as PgCodecWithAttributes, warn);
              if (columns.length > 0)
                typeNames.set(codec, registerRow(build, register, codec, columns));
            }
            return input;
          },
        },

        GraphQLObjectType_fields_field_args(args, build, { scope }) {
          const codec = (scope.pgFieldCodec ?? scope.pgFieldResource?.codec) as PgCodec | undefined;
          const name = codec && typeNames.get(codec);
          // It goes where `condition` does, and so heeds `@omit filter` and a function's own tag.
          const condition =
            args.condition && build.scopeByType.get(getNamedType(args.condition.type));
          if (!name || !condition || !("isPgCondition" in condition) || args.filter) return args;
          const filter = {
            description: "Keeps the rows that pass these comparisons.",
            type: build.getInputTypeByName(name),
            applyPlan: scope.isPgFieldConnection ? filterConnection : filterList,
          };
          return { ...args, filter };
        },
      },
    },
  };
}

function filterConnection(_: Step, $rows: { getSubplan(): PgSelectStep }, filter: FieldArg): void {
  filter.apply($rows.getSubplan(), conditionFor);
}

function filterList(_: Step, $rows: PgSelectStep, filter: FieldArg): void {
  filter.apply($rows, conditionFor);
}

function conditionFor(query: PgSelectQueryBuilder, filter: unknown): PgCondition | undefined {
  if (filter === undefined) return undefined;
  checkFilter(filter);
  return query.whereBuilder();
}

function filterableColumns(build: Build, row: PgCodecWithAttributes, warn: Warn): Column[] {
  return Object.entries(row.attributes).flatMap(([name, { codec, extensions }]) => {
    const isShown = (): unknown =>
      build.behavior.pgCodecAttributeMatches([row, name], "attribute:select");
    if (!extensions?.tags?.filterable || !isShown()) return [];
    const field = build.inflection.attribute({ codec: row, attributeName: name });
    const base = baseOf(codec);
    const fault = CONNECTIVES.includes(field)
      ? `a filter has its own "${field}". Give the column another @name`
      : !COMPARABLE.has(base) && !isEnumCodec(base)
        ? "only numbers, texts, times, enums and the like can be compared. Remove the tag"
        : undefined;
    if (!fault) return { name, field, codec };
    warn(`@filterable on ${row.extensions?.pg?.name ?? row.name}.${name} is left out: ${fault}.`);
    return [];
  });
}

type Register = (subject: string, description: string, fields: (self: string) => Fields) => string;

/** Registers the filter of each GraphQL type once, and gives its name. A view keeps its own. */
function registrar(build: Build): Register {
  const names = new Map<string, string>();
  return (subject, description, fields) => {
    const known = names.get(subject);
    if (known) return known;
    const usual = `${subject}Filter`;
    const name = build.getTypeMetaByName(usual) ? `${usual}ing` : usual;
    const config = { description, fields: () => fields(name) };
    build.registerInputObjectType(name, {}, () => config, `The filter of ${subject}`);
    names.set(subject, name);
    return name;
  };
}

function registerRow(build: Build, register: Register, row: PgCodec, columns: Column[]): string {
  const subject = build.inflection.tableType(row as PgCodecWithAttributes);
  const typed = columns.map((column) => ({
    column,
    type: registerValue(build, register, column.codec),
  }));
  return register(
    subject,
    `Which \`${subject}\` rows to keep. All of its parts must hold.`,
    (self) => ({
      ...Object.fromEntries(
        typed.map(({ column, type }) => [
          column.field,
          columnField(column, build.getInputTypeByName(type)),
        ]),
      ),
      ...connectives(build.getInputTypeByName(self)),
    }),
  );
}

function registerValue(build: Build, register: Register, codec: PgCodec): string {
  const subject = build.getGraphQLTypeNameByPgCodec(codec, "output") ?? "";
  return register(subject, `Comparisons of one \`${subject}\`. All of them must hold.`, () => {
    const value = build.getGraphQLTypeByPgCodec(codec, "input") as GraphQLInputType;
    const types = { value, values: listOf(value), boolean: GraphQLBoolean };
    return Object.fromEntries(
      Object.entries(OPERATORS).map(([name, { description, takes }]) => [
        name,
        { description, type: types[takes] },
      ]),
    );
  });
}

function columnField(
  { name, field, codec }: Column,
  type: GraphQLInputType,
): GrafastInputFieldConfig {
  return {
    description: `Compares \`${field}\`.`,
    type,
    apply(condition: PgCondition, given: Record<string, unknown>): void {
      const column = sql`${condition.alias}.${sql.identifier(name)}`;
      for (const [operator, { toSql }] of Object.entries(OPERATORS)) {
        if (given[operator] !== undefined) condition.where(toSql(column, given[operator], codec));
      }
    },
  };
}

function connectives(type: GraphQLInputType): Fields {
  return {
    and: {
      description: "All of these hold.",
      type: listOf(type),
      apply: (condition: PgCondition) => condition.andPlan(),
    },
    or: {
      description: "At least one of these holds.",
      type: listOf(type),
      apply(condition: PgCondition) {
        const any = condition.orPlan();
        return () => any.andPlan();
      },
    },
    not: {
      description: "This is false. A comparison with a null is neither true nor false.",
      type,
      apply: (condition: PgCondition) => condition.notPlan().andPlan(),
    },
  };
}

function listOf(type: GraphQLInputType): GraphQLInputType {
  return assertInputType(new GraphQLList(new GraphQLNonNull(type)));
}
