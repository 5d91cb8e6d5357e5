// PostGraphile builds a schema in one synchronous call, during which no request is served. This
// runs the same phases with rests between them. Asking for one type builds all that it refers to,
// so the types are asked for leaves first, in the order that the schema being replaced suggests.
import type { GraphQLSchema } from "graphql";
import { buildInflection, gather, SchemaBuilder } from "postgraphile/graphile-build";
import { pace, type Rest } from "../common/pace.ts";
import { leavesFirst } from "./type-order.ts";

interface Outcome {
  schema: GraphQLSchema;
  /** Whether a type was built that nothing refers to any more, and so may have got in wrongly. */
  hasStrays: boolean;
}

export async function buildStepwise(
  preset: GraphileConfig.ResolvedPreset,
  expectedTypes: string[],
): Promise<Outcome> {
  const rest = pace();
  const inflection = buildInflection(preset);
  const plugins = [...preset.plugins, restingPlugin(rest)];
  const input = await gather({ ...preset, plugins }, { inflection });
  await rest();
  const builder = new StepwiseBuilder(preset, inflection, input);
  await builder.init(rest);
  const builtAhead = await builder.buildTypes(expectedTypes, rest);
  const schema = builder.buildSchema(input);
  await rest();
  const needed = new Set(leavesFirst(schema));
  return { schema, hasStrays: builtAhead.some((name) => !needed.has(name)) };
}

class StepwiseBuilder extends SchemaBuilder {
  readonly #build: GraphileBuild.Build;

  constructor(
    preset: GraphileConfig.ResolvedPreset,
    inflection: GraphileBuild.Inflection,
    input: GraphileBuild.BuildInput,
  ) {
    super(preset, inflection);
    this.#build = super.createBuild(input);
  }

  /** `buildSchema` thus goes on from where the steps have got to. */
  override createBuild(): GraphileBuild.Build {
    return this.#build;
  }

  async init(rest: Rest): Promise<void> {
    for (const hook of this.hooks.init) {
      this.hooks.init = [hook];
      this.applyHooks("init", {}, this.#build, { type: "init", scope: {} });
      await rest();
    }
    this.hooks.init = [];
    this.initBuild(this.#build);
  }

  /** Gives those of the names that are still types. */
  async buildTypes(names: string[], rest: Rest): Promise<string[]> {
    const built: string[] = [];
    for (const name of names) {
      if (this.#build.getTypeByName(name)) built.push(name);
      await rest();
    }
    return built;
  }
}

/** Only at events that come once. Those for each table run side by side, and their order counts. */
function restingPlugin(rest: Rest): GraphileConfig.Plugin {
  return {
    name: "StillgateRestingPlugin",
    gather: {
      hooks: {
        pgIntrospection_introspection: rest,
        pgRegistry_PgRegistryBuilder_pgCodecs: rest,
        pgRegistry_PgRegistryBuilder_pgRelations: rest,
        pgRegistry_PgRegistryBuilder_finalize: rest,
      },
    },
  };
}
