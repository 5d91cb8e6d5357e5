// `@subscription sampleChanged sample_changed:{partner_id}` on a view adds a subscription field. It
// follows the channel that the caller's own claims spell, and reads each row as the caller.
import type { GraphQLObjectType, GraphQLOutputType } from "graphql";
import { jsonParse } from "postgraphile/@dataplan/json";
import type { PgResource } from "postgraphile/@dataplan/pg";
import {
  access,
  constant,
  context,
  lambda,
  listen,
  SafeError,
  type Step,
} from "postgraphile/grafast";
import type {} from "../../execute/context.ts";
import type { Warn } from "./diagnostics.ts";

export const EVENT_TYPE = "ChangeEvent";

type Fields = GraphileBuild.GrafastFieldConfigMap;

interface Declaration {
  fieldName: string;
  channel: string;
  typeName: string;
  resource: PgResource;
  keyColumns: readonly string[];
}

export function declaredSubscriptionsPlugin(warn: Warn): GraphileConfig.Plugin {
  let declarations: Declaration[] = [];
  return {
    name: "StillgateDeclaredSubscriptionsPlugin",
    after: ["PgTablesPlugin", "PgCodecsPlugin"],
    schema: {
      hooks: {
        init(input, build) {
          const resources = Object.values(build.input.pgRegistry.pgResources) as PgResource[];
          declarations = resources.flatMap((resource) => declarationsOf(resource, build, warn));
          if (declarations.length > 0) registerEventType(build);
          for (const declaration of declarations) registerPayloadType(declaration, build);
          return input;
        },

        GraphQLObjectType_fields(fields, build, { scope, fieldWithHooks, Self }) {
          if (Self.name === "ListenPayload") return withQuery(fields, build);
          if (!scope.isRootSubscription) return fields;
          for (const { fieldName, channel, typeName, resource } of declarations) {
            const rowType = build.inflection.tableType(resource.codec as never);
            const field = fieldWithHooks(
              { fieldName },
              {
                description: `Follows each \`${rowType}\` of yours as it is created, updated or deleted.`,
                type: build.getOutputTypeByName(typeName),
                subscribePlan: () =>
                  listen(
                    context().get("pgSubscriber"),
                    lambda(context().get("claims"), (claims) => spellChannel(channel, claims)),
                    ($payload) => jsonParse($payload as Step<string>),
                  ),
                plan: ($event: Step) => $event,
              },
            );
            build.extend(fields, { [fieldName]: field }, `Adding subscription ${fieldName}`);
          }
          return fields;
        },
      },
    },
  };
}

/** `listen { query { … } }`, which @graphile/pg-pubsub had and PostGraphile 5's `listen` lacks. */
function withQuery(fields: Fields, build: GraphileBuild.Build): Fields {
  const query = {
    description: "Runs any query after each event.",
    type: build.getOutputTypeByName(build.inflection.builtin("Query")),
    plan: () => constant({}),
  };
  return build.extend(fields, { query }, "Adding query to ListenPayload");
}

function declarationsOf(
  resource: PgResource,
  build: GraphileBuild.Build,
  warn: Warn,
): Declaration[] {
  if (resource.parameters) return [];
  const keyColumns = resource.uniques.find(({ isPrimary }) => isPrimary)?.attributes;
  return [resource.extensions?.tags?.subscription ?? []].flat().flatMap((tag) => {
    const [, fieldName, channel] = /^([A-Za-z]\w*)\s+(\S+)\s*$/.exec(String(tag)) ?? [];
    if (!fieldName || !channel || !keyColumns) {
      warn(
        `@subscription on ${resource.name} is left out: it needs a primary key, and the form "@subscription fieldName channel:{claim}".`,
      );
      return [];
    }
    const typeName = build.inflection.upperCamelCase(`${fieldName}-payload`);
    return { fieldName, channel, typeName, resource, keyColumns };
  });
}

function spellChannel(template: string, claims: Record<string, unknown>): string {
  return template.replace(/\{(\w+)\}/g, (_, name: string) => {
    const claim = claims[name];
    if (typeof claim === "string" || typeof claim === "number") return String(claim);
    throw new SafeError(`This subscription needs the claim ${name}.`, {
      code: "PERMISSION_DENIED",
    });
  });
}

export function registerEventType(build: GraphileBuild.Build): void {
  if (build.getTypeMetaByName(EVENT_TYPE)) return;
  const values = { CREATED: {}, UPDATED: {}, DELETED: {} };
  const config = { description: "What happened to a row.", values };
  build.registerEnumType(EVENT_TYPE, {}, () => config, "The event of a declared subscription");
}

function registerPayloadType(declaration: Declaration, build: GraphileBuild.Build): void {
  const { typeName, fieldName, resource, keyColumns } = declaration;
  const { inflection, graphql } = build;
  const codec = resource.codec as Parameters<typeof inflection.attribute>[0]["codec"];
  const keyOf = ($event: Step, column: string): Step => access($event, ["key", column]);

  const keyFields = (): [string, object][] =>
    keyColumns.map((attributeName) => {
      const column = codec.attributes[attributeName];
      const type = column && build.getGraphQLTypeByPgCodec(column.codec, "output");
      const field = {
        description: "The key of the row, which is all that is left of a deleted one.",
        type: new graphql.GraphQLNonNull(type as GraphQLOutputType),
        plan: ($event: Step) => keyOf($event, attributeName),
      };
      return [inflection.attribute({ codec, attributeName }), field];
    });

  build.registerObjectType(
    typeName,
    {},
    () => ({
      description: `One event of \`${fieldName}\`.`,
      fields: () => ({
        event: {
          description: "What happened.",
          type: new graphql.GraphQLNonNull(graphql.assertEnumType(build.getTypeByName(EVENT_TYPE))),
          plan: ($event: Step) => access($event, "event"),
        },
        ...Object.fromEntries(keyFields()),
        [inflection.tableFieldName(resource as never)]: {
          description: "The row as it is now, or null if it is gone.",
          type: build.getGraphQLTypeByPgCodec(codec, "output") as GraphQLObjectType,
          plan: ($event: Step) =>
            resource.get(Object.fromEntries(keyColumns.map((name) => [name, keyOf($event, name)]))),
        },
      }),
    }),
    `The payload of subscription ${fieldName}`,
  );
}
