// `@changes` on a view puts it in the feed: `changes`, as a query and as a subscription.
import {
  getNamedType,
  type GraphQLField,
  type GraphQLNamedType,
  type GraphQLOutputType,
  type GraphQLScalarType,
  type GraphQLSchema,
  isObjectType,
} from "graphql";
import type { PgCodec, PgResource } from "postgraphile/@dataplan/pg";
import {
  context,
  type FieldArgs,
  inhibitOnNull,
  lambda,
  SafeError,
  type Step,
} from "postgraphile/grafast";
import type { Name } from "../../catalog/objects/model.ts";
import type { ChangeEvent } from "../../store/feed/log.ts";
import { EVENT_TYPE, registerEventType } from "./declared-subscriptions.ts";
import type { Warn } from "./diagnostics.ts";

/** A type whose rows are in the feed. */
export interface FedType {
  name: string;
  /** The field of `Change` that has its row. */
  field: string;
  watch: string;
  view: Name;
  resource: PgResource;
  key: { column: string; codec: PgCodec }[];
  /** By the name of their columns. */
  fields: Map<string, string>;
}

export interface Change {
  cursor: string;
  event: ChangeEvent;
  fed: FedType;
  /** Those of its key. */
  values: unknown[];
  changed: string[];
  at: string;
}

export interface ChangePage {
  nodes: Change[];
  pageInfo: { endCursor: string; hasNextPage: boolean };
}

export interface PageRequest {
  after: string | undefined;
  first: number;
}

export interface Feed {
  page(types: FedType[], request: PageRequest): Promise<ChangePage>;
  follow(types: FedType[], request: PageRequest): AsyncIterable<ChangePage>;
}

declare module "graphql" {
  // eslint-disable-next-line @typescript-eslint/no-unused-vars -- must repeat graphql's parameters
  interface GraphQLFieldExtensions<_TSource, _TContext, _TArgs> {
    stillgateFeed?: FedType[] | undefined;
  }
}

type Build = GraphileBuild.Build;

const OWN_FIELDS = ["cursor", "event", "type", "key", "changed", "at"];

/** Of a schema that was built from the database. Empty if it has no feed. */
export function fedTypesOf(live: GraphQLSchema | undefined): FedType[] {
  return live?.getQueryType()?.getFields().changes?.extensions.stillgateFeed ?? [];
}

/** Of a contract too, which has no extensions. A view of the project's may be called `changes`. */
export function isFeed({ name, type }: GraphQLField<unknown, unknown>): boolean {
  const page = getNamedType(type);
  if (name !== "changes" || !isObjectType(page)) return false;
  return getNamedType(page.getFields().pageInfo?.type)?.name === "ChangesPageInfo";
}

export function changesPlugin(pageSize: number, warn: Warn): GraphileConfig.Plugin {
  let types: FedType[] = [];
  return {
    name: "StillgateChangesPlugin",
    after: ["StillgateDeclaredSubscriptionsPlugin"],
    schema: {
      hooks: {
        init(input, build) {
          const resources = Object.values(build.input.pgRegistry.pgResources) as PgResource[];
          types = resources.flatMap((resource) => fedTypeOf(resource, build, warn));
          if (types.length > 0) registerTypes(types, build);
          return input;
        },

        GraphQLObjectType_fields(fields, build, { scope, fieldWithHooks }) {
          if (types.length === 0 || !(scope.isRootQuery ?? scope.isRootSubscription)) return fields;
          const read =
            (way: keyof Feed) =>
            (_: Step, args: FieldArgs): Step =>
              lambda(
                [context().get("feed"), args.getRaw("after"), args.getRaw("first")],
                ([feed, after, first]: readonly [Feed | undefined, string?, number?]): unknown => {
                  if (!feed) throw new SafeError("Only a partner can read changes.");
                  const request = {
                    after: after ?? undefined,
                    first: Math.min(first ?? pageSize, pageSize),
                  };
                  return feed[way](types, request);
                },
              );
          const changes = fieldWithHooks(
            { fieldName: "changes" },
            {
              description: scope.isRootQuery
                ? "What has happened to your rows since a cursor, in order. Without `after`, the cursor of now."
                : "Sends each page of `changes` as it comes. Without `after`, it first sends the cursor of now.",
              type: build.getOutputTypeByName("ChangesConnection"),
              args: {
                after: {
                  description: "The last cursor that you have dealt with.",
                  type: build.getInputTypeByName("Cursor"),
                },
                first: {
                  description: "The most changes in a page.",
                  type: build.graphql.GraphQLInt,
                },
              },
              extensions: { stillgateFeed: types },
              ...(scope.isRootQuery
                ? { plan: read("page") }
                : { subscribePlan: read("follow"), plan: ($page: Step) => $page }),
            },
          );
          return build.extend(fields, { changes }, "Adding the feed, for the tag @changes");
        },
      },
    },
  };
}

function fedTypeOf(resource: PgResource, { inflection }: Build, warn: Warn): FedType[] {
  const { tags, pg } = resource.extensions ?? {};
  if (resource.parameters || !tags?.changes || !pg) return [];
  const codec = resource.codec as Parameters<typeof inflection.attribute>[0]["codec"];
  const key = resource.uniques.find(({ isPrimary }) => isPrimary)?.attributes;
  if (!key) {
    warn(`@changes on ${pg.name} is left out: it needs a @primaryKey.`);
    return [];
  }
  const field = inflection.tableFieldName(resource as never);
  return [
    {
      name: inflection.tableType(codec),
      field: OWN_FIELDS.includes(field) ? `${field}Row` : field,
      watch: tags.changes === true ? pg.name : String(tags.changes).trim(),
      view: { schema: pg.schemaName, name: pg.name },
      resource,
      key: key.map((column) => ({ column, codec: codec.attributes[column]?.codec as PgCodec })),
      fields: new Map(
        Object.keys(codec.attributes).map((attributeName) => [
          attributeName,
          inflection.attribute({ codec, attributeName }),
        ]),
      ),
    },
  ];
}

function registerTypes(types: FedType[], build: Build): void {
  const { GraphQLList, GraphQLNonNull } = build.graphql;
  const named = (name: string): GraphQLNamedType & GraphQLOutputType =>
    new GraphQLNonNull(build.getOutputTypeByName(name) as never) as never;
  const listOf = (name: string): GraphQLOutputType =>
    new GraphQLNonNull(new GraphQLList(named(name)));
  const register = (name: string, description: string, fields: () => object): void =>
    build.registerObjectType(
      name,
      {},
      () => ({ description, fields: fields as never }),
      "The feed",
    );

  const keyOf = ({ fed, values }: Change): object =>
    Object.fromEntries(
      fed.key.map(({ column, codec }, at) => {
        const type = build.getGraphQLTypeByPgCodec(codec, "output") as GraphQLScalarType;
        return [fed.fields.get(column) ?? column, type.serialize(values[at])];
      }),
    );
  const rowOf = (fed: FedType): [string, object] => [
    fed.field,
    {
      description: `The \`${fed.name}\` as it is now. Null if it is gone, or the change is of another type.`,
      type: build.getOutputTypeByName(fed.name),
      plan($change: Step<Change>) {
        const parts = fed.key.map(({ column }, at) => {
          const $part = lambda($change, (change) =>
            change.fed.name === fed.name && change.event !== "DELETED" ? change.values[at] : null,
          );
          return [column, inhibitOnNull($part)];
        });
        return fed.resource.get(Object.fromEntries(parts) as never);
      },
    },
  ];

  registerEventType(build);
  register("Change", "Something that happened to one of your rows.", () => ({
    cursor: { description: "Its place in the feed.", type: named("Cursor") },
    event: { description: "What happened.", type: named(EVENT_TYPE) },
    type: {
      description: "The name of the row's type.",
      type: named("String"),
      plan: ($change: Step<Change>) => lambda($change, ({ fed }) => fed.name),
    },
    key: {
      description: "The fields that identify the row.",
      type: named("JSON"),
      plan: ($change: Step<Change>) => lambda($change, keyOf),
    },
    changed: { description: "The fields that an update changed.", type: listOf("String") },
    at: { description: "When it was written.", type: named("Datetime") },
    ...Object.fromEntries(types.map(rowOf)),
  }));
  register("ChangesPageInfo", "Where a page of changes ends.", () => ({
    endCursor: { description: "The `after` of your next call.", type: named("Cursor") },
    hasNextPage: { description: "Whether to ask again at once.", type: named("Boolean") },
  }));
  register("ChangesConnection", "A page of changes.", () => ({
    nodes: { description: "The changes, oldest first.", type: listOf("Change") },
    pageInfo: { description: "Where the page ends.", type: named("ChangesPageInfo") },
  }));
}
