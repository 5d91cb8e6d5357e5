// PostGraphile builds a schema in one synchronous call, during which no request is served. This
// runs the same phases with rests between them. Asking for one type builds all that it refers to,
// so the types are asked for leaves first, in the order that the schema being replaced suggests.
import type { GraphQLSchema } from "graphql";
import { buildInflection, gather, SchemaBuilder } from "postgraphile/graphile-build";
import { pace, type Rest } from "../common/pace.ts";
import { leavesFirst } from "./type-order.ts";

/**
 * A schema, or where a fresh start might have built another, the types to try again with. Without
 * any, the next try is PostGraphile's own call.
 */
type Outcome = { schema: GraphQLSchema } | { retryWith: string[] | undefined };

export async function buildStepwise(
  preset: GraphileConfig.ResolvedPreset,
  expectedTypes: string[],
): Promise<Outcome> {
  const rest = pace();
  const inflection = buildInflection(preset);
  const plugins = [...preset.plugins, restingPlugin(rest)];
  const input = await gather({ ...preset, plugins }, { inflection });
  await rest();
  let builder: StepwiseBuilder;
  try {
    builder = new StepwiseBuilder(preset, inflection, input);
    await builder.init(rest);
  } catch (error) {
    // Another release may have renamed what the builder uses. A plugin's fault will come again.
    if (error instanceof TypeError) return { retryWith: undefined };
    throw error;
  }
  const builtAhead = await builder.buildTypes(expectedTypes, rest);
  // What a broken type takes with it depends on who asks for it first, so on the usual order.
  if (!builtAhead) return { retryWith: [] };
  const schema = builder.buildSchema(input);
  await rest();
  // A type that nothing refers to any more may have got in by its interface.
  const needed = new Set(leavesFirst(schema));
  return builtAhead.every((name) => needed.has(name)) ? { schema } : { retryWith: [...needed] };
}

class StepwiseBuilder extends SchemaBuilder {
  readonly #build: GraphileBuild.Build;
  #hasBrokenType = false;

  constructor(
    preset: GraphileConfig.ResolvedPreset,
    inflection: GraphileBuild.Inflection,
    input: GraphileBuild.BuildInput,
  ) {
    super(preset, inflection);
    this.hook("build", (build) => this.#watchTypes(build));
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

  /** Gives those of the names that are still types, or nothing if a type fails to build. */
  async buildTypes(names: string[], rest: Rest): Promise<string[] | undefined> {
    const built: string[] = [];
    for (const name of names) {
      try {
        if (this.#build.getTypeByName(name)) built.push(name);
      } catch {
        return undefined;
      }
      if (this.#hasBrokenType) return undefined;
      await rest();
    }
    return built;
  }

  /** A hook that asks for a type may swallow its failure. */
  #watchTypes<Build extends GraphileBuild.BuildBase>(build: Build): Build {
    const getTypeByName = build.getTypeByName.bind(build);
    build.getTypeByName = (name) => {
      try {
        return getTypeByName(name);
      } catch (error) {
        this.#hasBrokenType = true;
        throw error;
      }
    };
    return build;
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
