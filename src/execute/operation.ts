import {
  type DocumentNode,
  type FieldNode,
  getOperationAST,
  getVariableValues,
  GraphQLError,
  type GraphQLSchema,
  type OperationDefinitionNode,
  OperationTypeNode,
  parse,
  specifiedRules,
  validate,
  type VariableNode,
} from "graphql";
import { Refusal, type RefusalCode } from "../common/refusal.ts";
import type { Limits } from "../config/schema.ts";
import { canExceedContract, forProjection } from "../contract/projection.ts";
import { checkCost, checkRelations, hasVariablePages, pageSizeOf } from "../limits/cost.ts";
import { checkInputs } from "../limits/inputs.ts";
import { checkIntrospection } from "../limits/introspection.ts";
import { detachSource, locationsOf } from "../limits/locations.ts";
import { flatten, isIntrospection, type Selected, selectionOf } from "../limits/selection.ts";
import { checkNesting, checkSize, checkText } from "../limits/size.ts";
import { isQuickToPlan } from "../limits/thread.ts";
import { boundUnpaged } from "../limits/unpaged.ts";
import { isFeed } from "../schema/plugins/changes.ts";
import { floatsInRange } from "../schema/values/float.ts";
import { settleVariables } from "../schema/values/variables.ts";
import { type Use, usesOf } from "../usage/use.ts";
import { type Hoisted, hoistMixedLiterals } from "./mixed-literals.ts";
import { requiredUses, withFalseConditions, withoutFieldsOf } from "./null-variables.ts";

const RULES = [...specifiedRules, floatsInRange];
const MAX_ERRORS = 20;
/** A message may quote a whole value. */
const MAX_MESSAGE_LENGTH = 500;
/** Variants of one operation, which differ in the pages that their variables leave open. */
const MAX_VARIANTS = 16;
/** A document that the gateway writes is as long as the contract makes it. Its variables are not. */
const ANY_LENGTH = { tokens: Infinity, fields: Infinity };

export interface Schemas {
  /** What callers see: the contract, or for the internal endpoint the live schema itself. */
  visible: GraphQLSchema;
  live: GraphQLSchema;
}

/** An operation with the pages that one call leaves open. */
export interface Executable {
  hasUnpaged: boolean;
  /** Set where a variable is null that may not be: the document that shapes Grafast's answer. */
  shape?: DocumentNode;
  /** The document that Grafast runs, which a compiled call never needs. */
  forGrafast: () => Hoisted;
}

/** What a call's variables make of its operation. */
export interface Binding {
  executable: Executable;
  cost: number;
  /** Of its arguments, in characters. */
  inputLength: number;
}

/** A valid operation within the limits, and all that can be known of it without its variables. */
export class Operation {
  readonly textLength: number;
  readonly isQuickToPlan: boolean;
  readonly document: DocumentNode;
  readonly definition: OperationDefinitionNode;
  readonly type: OperationTypeNode;
  readonly name: string | undefined;
  readonly selection: Selected[];
  /** Every field of the selection, at any depth. */
  readonly fields: Selected[];
  /** What a call uses of the schema, given variables that `bind` has accepted. */
  readonly useWith: (variables: Record<string, unknown>) => Use;
  readonly signIns: number;
  readonly readsFeed: boolean;
  readonly needsProjection: boolean;
  readonly #schemas: Schemas;
  readonly #limits: Limits;
  readonly #paged: Selected[];
  readonly #withArguments: Selected[];
  readonly #introspection: Selected[];
  readonly #variants = new Map<string, Executable>();
  #onlyVariant: Omit<Binding, "inputLength"> | undefined;
  #requiredUses: VariableNode[] | undefined;

  constructor(
    text: string,
    name: string | undefined,
    schemas: Schemas,
    limits: Limits,
    isOwn = false,
  ) {
    const textLimits = isOwn ? { ...limits, ...ANY_LENGTH } : limits;
    const { visible, live } = schemas;
    this.textLength = text.length;
    this.isQuickToPlan = isQuickToPlan(text);
    this.document = parseWithin(text, textLimits);
    const errors = validate(visible, this.document, RULES, { maxErrors: MAX_ERRORS });
    if (errors.length > 0) throw invalid("GRAPHQL_VALIDATION_FAILED", errors);

    const definition = getOperationAST(this.document, name);
    if (!definition) {
      const message = "operationName must name one of the document's operations.";
      throw new Refusal("GRAPHQL_VALIDATION_FAILED", message);
    }
    const rootType = visible.getRootType(definition.operation);
    if (!rootType) {
      throw new Refusal("GRAPHQL_VALIDATION_FAILED", `This API has no ${definition.operation}s.`);
    }
    [this.definition, this.#schemas, this.#limits] = [definition, schemas, limits];
    this.type = definition.operation;
    this.name = definition.name?.value;
    this.selection = selectionOf(visible, this.document, definition, rootType);
    this.fields = flatten(this.selection);
    checkRelations(this.fields, textLimits);
    this.#paged = this.fields.filter(({ isPaged }) => isPaged);
    this.#withArguments = this.fields.filter(({ node }) => node.arguments?.length);
    this.#introspection = this.fields.filter(isIntrospection);
    this.signIns = this.fields.filter(({ field }) => field.extensions.stillgateSignIn).length;
    this.readsFeed = this.fields.some(({ field }) => isFeed(field));
    this.needsProjection =
      visible !== live &&
      this.fields.some(
        (each) => isIntrospection(each) || canExceedContract(each.field.type, visible, live),
      );
    this.useWith = usesOf(visible, definition, this.fields);
  }

  /** Holds the variables to the visible schema and to the limits. */
  bind(inputs: Record<string, unknown>): Binding {
    checkNesting(inputs);
    const { visible } = this.#schemas;
    const definitions = this.definition.variableDefinitions ?? [];
    settleVariables(visible, definitions, inputs);
    const values = getVariableValues(visible, definitions, inputs, { maxErrors: MAX_ERRORS });
    if (values.errors) throw invalid("BAD_USER_INPUT", values.errors);
    const inputLength = checkInputs(this.#withArguments, values.coerced, this.#limits);
    checkIntrospection(this.#introspection, values.coerced, visible);
    const nulls = this.#nullsIn(values.coerced);
    if (this.#onlyVariant && nulls.length === 0) return { ...this.#onlyVariant, inputLength };

    const cost = checkCost(this.selection, values.coerced, this.#limits);
    if (nulls.length > 0)
      return { executable: this.#despite(nulls, values.coerced), cost, inputLength };
    const executable = this.#variantFor(values.coerced);
    if (!hasVariablePages(this.#paged)) this.#onlyVariant = { executable, cost };
    return { executable, cost, inputLength };
  }

  /** Grafast keeps its plans by document, so the same variant must be the same object. */
  #variantFor(variables: Record<string, unknown>): Executable {
    const isOpen = this.#paged.map((each) => pageSizeOf(each, variables) === undefined);
    const known = this.#variants.get(isOpen.join());
    if (known) return known;

    const unpaged = new Set(this.#paged.filter((_, at) => isOpen[at]).map(({ node }) => node));
    let hoisted: Hoisted | undefined;
    const forGrafast = (): Hoisted => (hoisted ??= this.#rewrite(unpaged));
    const variant = { hasUnpaged: unpaged.size > 0, forGrafast };
    if (this.#variants.size < MAX_VARIANTS) this.#variants.set(isOpen.join(), variant);
    return variant;
  }

  #nullsIn(variables: Record<string, unknown>): VariableNode[] {
    if (!Object.values(variables).includes(null)) return [];
    this.#requiredUses ??= requiredUses(this.#schemas.visible, this.document, this.definition);
    return this.#requiredUses.filter(({ name }) => variables[name.value] === null);
  }

  /** Such a call is a mistake, and so is not worth keeping a plan for. */
  #despite(nulls: VariableNode[], variables: Record<string, unknown>): Executable {
    const open = this.#paged.filter((each) => pageSizeOf(each, variables) === undefined);
    const unpaged = new Set(open.map(({ node }) => node));
    const bounded = boundUnpaged(this.document, unpaged, this.#limits.pageSize);
    const settled = withFalseConditions(bounded, nulls);
    // A subscription cannot begin without its field, and is refused.
    const isSubscription = this.type === OperationTypeNode.SUBSCRIPTION;
    const toRun = forProjection(isSubscription ? settled : withoutFieldsOf(settled, nulls));
    return {
      hasUnpaged: unpaged.size > 0,
      shape: withFalseConditions(this.document, nulls),
      forGrafast: () => hoistMixedLiterals(this.#schemas.live, toRun, this.name),
    };
  }

  #rewrite(unpaged: Set<FieldNode>): Hoisted {
    const bounded = boundUnpaged(this.document, unpaged, this.#limits.pageSize);
    const document = this.needsProjection ? forProjection(bounded) : bounded;
    return hoistMixedLiterals(this.#schemas.live, document, this.name);
  }
}

function parseWithin(text: string, limits: Limits): DocumentNode {
  let document: DocumentNode;
  try {
    checkText(text, limits);
    document = detachSource(parse(text));
  } catch (error) {
    throw error instanceof GraphQLError ? invalid("GRAPHQL_PARSE_FAILED", [error]) : error;
  }
  checkSize(document, limits);
  return document;
}

function invalid(code: RefusalCode, errors: readonly GraphQLError[]): Refusal {
  return new Refusal(code, "The operation is not valid.", {
    errors: errors.map((error) => ({
      message: shorten(error.message),
      locations: locationsOf(error),
    })),
  });
}

/** Keeps both ends: the first names the variable, and the last the fault. */
function shorten(message: string): string {
  const half = MAX_MESSAGE_LENGTH / 2;
  if (message.length <= MAX_MESSAGE_LENGTH) return message;
  return `${message.slice(0, half)} … ${message.slice(-half)}`;
}
