import { setMaxListeners } from "node:events";
import type { ExecutionResult, GraphQLSchema } from "graphql";
import { LRUCache } from "lru-cache";
import { execute, type GrafastExecutionArgs, hookArgs } from "postgraphile/grafast";
import type { Limits } from "../config/schema.ts";
import { withLiveScalars } from "../contract/live-scalars.ts";
import { project } from "../contract/projection.ts";
import { type InTurn, isTrifle } from "../limits/thread.ts";
import { type PlanBudget, planBudgetPlugin } from "../limits/plans.ts";
import { refuseOverflow } from "../limits/unpaged.ts";
import type { BuiltSchema } from "../schema/build.ts";
import { withExtensions } from "../schema/plugins/extension-types.ts";
import { Compiler } from "./compiler/compiler.ts";
import type { CallContext } from "./context.ts";
import { type Binding, type Executable, Operation } from "./operation.ts";

const CACHED_OPERATIONS = 250;
/** Steps of plans, which hold some 3 KB each. An operation at the limits has over a thousand. */
const CACHED_STEPS = 40_000;
/** Characters of text. Syntax trees take some hundred times as much. */
const CACHED_TEXT = 250_000;
/** Within so long of a build's first call, busy callers have sent most of their documents. */
const WARM_UP_MS = 10_000;

export interface Call extends Binding {
  operation: Operation;
  variables: Record<string, unknown>;
}

export type Results = ExecutionResult | AsyncIterable<ExecutionResult>;

interface RunOptions {
  explain?: boolean;
  requestContext?: Partial<Grafast.RequestContext>;
  /** `data` may come as JSON text, which both paths write faster than objects. */
  mayBeText?: boolean;
}

export interface ServingOptions {
  keepPlansFrom?: PlanBudget["keepFrom"];
  /** If false, Grafast runs everything. */
  compile?: boolean;
  /** Hears of each call, by which path it was answered. */
  onRun?: (path: "compiled" | "grafast") => void;
  /** Hears once of each query or mutation that is left to Grafast. */
  onNotCompiled?: (operation: Operation, reason: string) => void;
}

/** One build of an endpoint. Operations that began on it finish on it, whatever replaces it. */
export class ServedSchema {
  readonly visible: GraphQLSchema;
  readonly #built: BuiltSchema;
  readonly #limits: Limits;
  readonly #compiler: Compiler | undefined;
  readonly #onRun: ServingOptions["onRun"];
  readonly #replaced = new AbortController();
  #firstCallAt = Infinity;
  /** Those that Grafast last began without having to plan. */
  readonly #planned = new WeakSet<Executable>();
  readonly #operations = new LRUCache<string, Operation>({
    max: CACHED_OPERATIONS,
    maxSize: CACHED_TEXT,
    sizeCalculation: (_, key) => key.length,
  });

  constructor(
    built: BuiltSchema,
    visible: GraphQLSchema,
    limits: Limits,
    { keepPlansFrom = "second call", compile = true, onRun, onNotCompiled }: ServingOptions = {},
  ) {
    this.visible = visible === built.schema ? visible : withLiveScalars(visible, built.schema);
    this.#limits = limits;
    this.#compiler = compile ? new Compiler(built, limits.pageSize, onNotCompiled) : undefined;
    this.#onRun = onRun;
    const { schema, resolvedPreset } = built;
    const budget = { plans: CACHED_OPERATIONS, steps: CACHED_STEPS, keepFrom: keepPlansFrom };
    const plugins = [...resolvedPreset.plugins, planBudgetPlugin(schema, budget)];
    this.#built = { ...built, resolvedPreset: { ...resolvedPreset, plugins } };
    // Every running subscription listens.
    setMaxListeners(0, this.#replaced.signal);
  }

  /** All that the database offers, of which callers see `visible`. */
  get live(): GraphQLSchema {
    return this.#built.schema;
  }

  /** Aborts when a newer build takes over. */
  get replaced(): AbortSignal {
    return this.#replaced.signal;
  }

  get isWarmingUp(): boolean {
    return performance.now() < this.#firstCallAt + WARM_UP_MS;
  }

  retire(): void {
    this.#replaced.abort();
  }

  /** Whether `prepare` has nothing to parse. */
  knows(text: string, name: string | undefined, isOwn = false): boolean {
    return this.#operations.has(keyOf(text, name, isOwn));
  }

  /** Parses, validates and measures a document once; later calls check only their variables. */
  prepare(
    text: string,
    name: string | undefined,
    variables: Record<string, unknown>,
    isOwn = false,
  ): Call {
    const key = keyOf(text, name, isOwn);
    let operation = this.#operations.get(key);
    if (!operation) {
      this.#firstCallAt = Math.min(this.#firstCallAt, performance.now());
      const schemas = { visible: this.visible, live: this.live };
      operation = new Operation(text, name, schemas, this.#limits, isOwn);
      this.#operations.set(key, operation);
    }
    const { executable, cost, inputLength } = operation.bind(variables);
    return { operation, executable, cost, inputLength, variables };
  }

  /** One result, or for a subscription a stream of them. Each must pass through `finish`. */
  async run(
    call: Call,
    given: CallContext,
    options: RunOptions,
    inTurn?: InTurn,
  ): Promise<Results> {
    const pgSettings = withExtensions(given.pgSettings, this.#built.extensionPath);
    const context = { ...given, pgSettings };
    const { operation, executable, variables } = call;
    // What a caller has explained to it is Grafast's plan.
    const compiler = options.explain || executable.shape ? undefined : this.#compiler;
    const answer = await compiler?.run(operation, variables, context, inTurn);
    this.#onRun?.(answer ? "compiled" : "grafast");
    if (!answer) return this.#runWithGrafast(call, context, options, inTurn);
    const { json, errors, hasOverflow } = answer;
    const staysText = options.mayBeText && !hasOverflow && !operation.needsProjection;
    const data = (staysText ? json : JSON.parse(json)) as ExecutionResult["data"];
    return errors.length > 0 ? { data, errors } : { data };
  }

  async #runWithGrafast(
    { operation, executable, variables }: Call,
    context: CallContext,
    options: RunOptions,
    inTurn: InTurn | undefined,
  ): Promise<Results> {
    const { schema, resolvedPreset } = this.#built;
    const { document, variablesFor } = executable.forGrafast();
    const args: GrafastExecutionArgs = {
      schema,
      document,
      operationName: operation.name,
      variableValues: variablesFor(variables),
      contextValue: context,
      requestContext: options.requestContext ?? {},
      outputDataAsString:
        options.mayBeText &&
        !executable.hasUnpaged &&
        !executable.shape &&
        !operation.needsProjection,
      resolvedPreset: options.explain
        ? { ...resolvedPreset, grafast: { ...resolvedPreset.grafast, explain: true } }
        : resolvedPreset,
    };
    const hooked = await hookArgs(args);
    // Grafast plans, if it must, before `execute` returns.
    const begin = (): ReturnType<typeof execute> => {
      const startedAt = performance.now();
      const results = execute(hooked);
      if (isTrifle(performance.now() - startedAt)) this.#planned.add(executable);
      else this.#planned.delete(executable);
      return results;
    };
    return (await (inTurn ? inTurn(begin, this.#planned.has(executable)) : begin())) as Results;
  }

  /** Holds a result to the page limit and to the contract. */
  finish({ operation, executable, variables }: Call, result: ExecutionResult): ExecutionResult {
    const { selection, needsProjection, name } = operation;
    if (typeof result.data === "string") return result;
    const bounded = executable.hasUnpaged
      ? refuseOverflow(result, selection, this.#limits.pageSize)
      : result;
    if (!needsProjection && !executable.shape) return bounded;
    const [schema, document] = [this.visible, executable.shape ?? operation.document];
    return project(bounded, { schema, document, operationName: name, variableValues: variables });
  }
}

function keyOf(text: string, name: string | undefined, isOwn: boolean): string {
  return `${isOwn ? "own" : (name?.length ?? "")}:${name ?? ""}${text}`;
}
