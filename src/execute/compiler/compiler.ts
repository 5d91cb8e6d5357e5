import { type DocumentNode, getVariableValues, GraphQLError, OperationTypeNode } from "graphql";
import { LRUCache } from "lru-cache";
import { isSafeError } from "postgraphile/grafast";
import { forProjection } from "../../contract/projection.ts";
import type { InTurn } from "../../limits/thread.ts";
import type { BuiltSchema } from "../../schema/build.ts";
import type { CallContext } from "../context.ts";
import type { Operation } from "../operation.ts";
import { CallState } from "./call.ts";
import { planOperation } from "./plan/operation.ts";
import { Planner } from "./plan/planner.ts";
import type { Program } from "./program.ts";
import { type Field, NotCompilable, resolveFields } from "./resolve.ts";
import { bindAll, type Bound, hasFailedOnData, send } from "./run.ts";
import { writerOf } from "./write.ts";

const CACHED_OPERATIONS = 250;
/** Fields of all programs, which hold some 1.5 KB each. */
const CACHED_FIELDS = 15_000;
/** The syntax tree of so much text takes as much as a field. */
const CHARACTERS_A_FIELD = 20;
/** Programs for one document, which differ in what they assume of its variables. */
const MAX_PROGRAMS = 16;

type Compiled = { fields: Field[]; programs: Program[] } | { reason: string };

export interface Answer extends Pick<CallState, "errors" | "hasOverflow"> {
  /** The answer's `data`. */
  json: string;
}

interface Prepared {
  call: CallState;
  bound: Bound[];
  write: Program["write"];
}

type Variables = Record<string, unknown>;
type OnNotCompiled = (operation: Operation, reason: string) => void;

/** Runs the operations of one build without Grafast, where it can. */
export class Compiler {
  readonly #built: BuiltSchema;
  readonly #pageSize: number;
  readonly #onNotCompiled: OnNotCompiled | undefined;
  readonly #compiled = new LRUCache<Operation, Compiled>({
    max: CACHED_OPERATIONS,
    maxSize: CACHED_FIELDS,
    sizeCalculation: sizeOf,
  });

  constructor(built: BuiltSchema, pageSize: number, onNotCompiled?: OnNotCompiled) {
    this.#built = built;
    this.#pageSize = pageSize;
    this.#onNotCompiled = onNotCompiled;
  }

  /**
   * Gives nothing where Grafast is to run the call. It also gets a call with a bad argument and a
   * query that fails, as only it can tell which field to blame and what to answer of the rest.
   */
  async run(
    operation: Operation,
    variables: Variables,
    context: CallContext,
    inTurn?: InTurn,
  ): Promise<Answer | undefined> {
    if (operation.type === OperationTypeNode.SUBSCRIPTION) return undefined;
    const prepare = (): Prepared | undefined => this.#prepare(operation, variables);
    const needsTurn = inTurn && !this.#isSettled(operation);
    const prepared = needsTurn ? await inTurn(prepare, operation.isQuickToPlan) : prepare();
    if (!prepared) return undefined;
    const { call, bound, write } = prepared;
    if (operation.type === OperationTypeNode.MUTATION) {
      for (const each of bound) await send(each, call, context);
    } else {
      await Promise.all(bound.map((each) => send(each, call, context)));
      if (hasFailedOnData(call)) return undefined;
    }
    return { json: write(call), errors: call.errors, hasOverflow: call.hasOverflow };
  }

  /** False for a new document, and for one whose variables may call for ever new programs. */
  #isSettled(operation: Operation): boolean {
    const compiled = this.#compiled.peek(operation);
    return !!compiled && ("reason" in compiled || compiled.programs.length < MAX_PROGRAMS);
  }

  /** All that can be done before the first statement is sent. */
  #prepare(operation: Operation, variables: Variables): Prepared | undefined {
    try {
      const compiled = this.#compiled.get(operation) ?? this.#resolve(operation);
      if ("reason" in compiled) return undefined;
      const definitions = operation.definition.variableDefinitions ?? [];
      const { coerced } = getVariableValues(this.#built.schema, definitions, variables);
      if (!coerced) return undefined;
      const call = new CallState(coerced);
      const program =
        compiled.programs.find((each) => serves(each, call)) ??
        this.#plan(operation, compiled, call);
      const bound = bindAll(program.statements, call);
      return bound && { call, bound, write: program.write };
    } catch (error) {
      const isOfArguments = error instanceof GraphQLError || isSafeError(error as Error);
      if (isOfArguments) return undefined;
      const reason = error instanceof NotCompilable ? error.message : `of ${String(error)}`;
      this.#compiled.set(operation, { reason });
      this.#onNotCompiled?.(operation, reason);
      return undefined;
    }
  }

  #resolve({ document, definition, needsProjection }: Operation): Compiled {
    const toRun: DocumentNode = needsProjection ? forProjection(document) : document;
    const root = toRun.definitions[document.definitions.indexOf(definition)] as typeof definition;
    return { fields: resolveFields(this.#built, toRun, root), programs: [] };
  }

  #plan(
    operation: Operation,
    { fields, programs }: Extract<Compiled, { fields: unknown }>,
    call: CallState,
  ): Program {
    const planner = new Planner(this.#built.schema, this.#pageSize, call);
    const program = planner.finish(writerOf(planOperation(planner, fields)));
    this.#compiled.set(operation, {
      fields,
      programs: [program, ...programs].slice(0, MAX_PROGRAMS),
    });
    return program;
  }
}

function serves({ assumptions }: Program, call: CallState): boolean {
  return assumptions.every(({ get, value }) => get(call) === value);
}

function sizeOf(compiled: Compiled, { textLength }: Operation): number {
  const programs = "programs" in compiled ? compiled.programs : [];
  return programs.reduce((sum, { size }) => sum + size, Math.ceil(textLength / CHARACTERS_A_FIELD));
}
