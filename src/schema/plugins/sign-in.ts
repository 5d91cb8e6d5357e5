import { randomUUID } from "node:crypto";
import type { PgResource, PgSelectSingleStep } from "postgraphile/@dataplan/pg";
import { context, type FieldPlanResolver, type ObjectStep, sideEffect } from "postgraphile/grafast";
import { type InternalSettings, signingAlgorithm } from "../../config/endpoints.ts";
import type {} from "../../execute/context.ts";

declare module "graphql" {
  // eslint-disable-next-line @typescript-eslint/no-unused-vars -- must repeat graphql's parameters
  interface GraphQLFieldExtensions<_TSource, _TContext, _TArgs> {
    /** The field hands out a token, so calls to it are throttled. */
    stillgateSignIn?: boolean;
  }
}

/** A mutation that returns the token type signs its caller in; `signOut` ends that. */
export function signInPreset({ jwt, tokenType }: InternalSettings): GraphileConfig.Preset {
  const pgJwtSignOptions = {
    issuer: jwt.issuer,
    audience: jwt.audience,
    algorithm: signingAlgorithm(jwt) as "HS256",
    // Read for each token: the id is what lets `signOut` end that one alone.
    get jwtid() {
      return randomUUID();
    },
  };
  return {
    plugins: [SessionPlugin],
    ...(jwt.secret && {
      gather: { pgJwtTypes: [tokenType] },
      schema: { pgJwtSecret: jwt.secret, pgJwtSignOptions },
    }),
  };
}

const signInFields = new WeakMap<GraphileBuild.Build, string[]>();

const SessionPlugin: GraphileConfig.Plugin = {
  name: "StillgateSessionPlugin",
  after: ["PgCustomTypeFieldPlugin"],
  schema: {
    hooks: {
      init(_, build) {
        signInFields.set(build, signInFieldsOf(build));
        return _;
      },

      GraphQLObjectType_fields(fields, build, { scope, fieldWithHooks }) {
        if (!scope.isRootMutation || "signOut" in fields) return fields;
        const signOut = fieldWithHooks(
          { fieldName: "signOut" },
          {
            description: "Ends the session: its token stops working and its cookie is removed.",
            type: build.graphql.GraphQLBoolean,
            plan: () =>
              sideEffect(context().get("session"), async (session) => {
                await session?.end();
                return true;
              }),
          },
        );
        return build.extend(fields, { signOut }, "Adding signOut");
      },

      GraphQLObjectType_fields_field(field, build, { scope }) {
        if (!scope.isRootMutation && !scope.isRootQuery) return field;
        if (!signInFields.get(build)?.includes(scope.fieldName)) return field;
        const throttled = { ...field, extensions: { ...field.extensions, stillgateSignIn: true } };
        // A STABLE function is a query, which any link could run, so it sets no cookie.
        if (scope.isRootQuery) return throttled;
        const callFunction = field.plan as FieldPlanResolver;
        return {
          ...throttled,
          plan(...args: Parameters<FieldPlanResolver>) {
            const $payload = callFunction(...args) as ObjectStep<{ result: PgSelectSingleStep }>;
            const $claims = $payload.get("result").record();
            sideEffect([context().get("session"), $claims], async ([session, claims]) => {
              if (claims) await session?.start(claims as Record<string, unknown>);
            });
            return $payload;
          },
        };
      },
    },
  },
};

function signInFieldsOf(build: GraphileBuild.Build): string[] {
  const { inflection, behavior, input } = build;
  return (Object.values(input.pgRegistry.pgResources) as PgResource[])
    .filter(({ parameters, isUnique }) => parameters && isUnique)
    .filter(({ codec }) => behavior.pgCodecMatches(codec, "jwt"))
    .map((resource) => {
      const naming = resource.isMutation ? "customMutationField" : "customQueryField";
      return inflection[naming]({ resource: resource as never });
    });
}
