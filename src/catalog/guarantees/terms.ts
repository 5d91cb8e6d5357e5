// Expressions over the columns of tables, with what is known of their nulls.
import { nodesOf, parseNodeTree, type TreeNode, type TreeValue } from "../node-tree.ts";
import type { Guaranteed, Guarantees } from "./model.ts";

/** How surely the catalog backs a promise. */
export const Level = {
  no: 0,
  /** It cannot be told, and something on the way is not backed. */
  doubtful: 1,
  unknown: 2,
  yes: 3,
} as const;

export interface Backing {
  level: (typeof Level)[keyof typeof Level];
  /** What backs it, or what is missing. */
  why: string;
}

export interface Term {
  node: TreeNode;
  args: Term[];
  /** Equal for equal expressions. */
  text: string;
  notNull: Backing;
  /** Of a column: the text of the term that stands for its whole row. */
  row?: string;
  column?: { table: Guaranteed; number: number };
}

/** The columns of each entry of a FROM list, and the terms that a condition has shown not to be null. */
export interface Scope {
  entries: Map<number, (number: number) => Term | undefined>;
  tested: Set<string>;
}

const CAST = /^(RELABELTYPE|COLLATEEXPR|COERCEVIAIO|COERCETODOMAIN|ARRAYCOERCEEXPR)$/;
const NEVER_NULL = /^(NULLTEST|BOOLEANTEST|DISTINCTEXPR|ARRAYEXPR|ROWEXPR|SQLVALUEFUNCTION)$/;
const MEANING = [
  "opfuncid",
  "funcid",
  "constvalue",
  "boolop",
  "nulltesttype",
  "booltesttype",
  "useOr",
];
/** Values of PostgreSQL's CoercionForm, NullTestType and SubLinkType. */
const [CAST_FORMS, IS_NOT_NULL] = [["1", "2"], "1"];
const SUBLINK = { exists: "0", any: "2", array: "6" };

/** Unlike `parseNodeTree`, it keeps the bytes of constants. */
export function nodesIn(tree: string | null): TreeNode[] {
  const joined = (tree ?? "").replace(/(?<=:constvalue )\d+ \[[^\]]*\]/g, (bytes) =>
    bytes.replaceAll(" ", "_"),
  );
  return nodesOf(parseNodeTree(joined));
}

export function leaf(text: string, notNull: Backing, more?: Partial<Term>): Term {
  return { node: { type: "VAR", fields: {} }, args: [], text, notNull, ...more };
}

export function worst(backings: Backing[]): Backing {
  const start: Backing = { level: Level.yes, why: "a value of the view's own" };
  return backings.reduceRight((least, each) => (each.level <= least.level ? each : least), start);
}

export function best(backings: Backing[]): Backing {
  return backings.reduce((most, each) => (each.level > most.level ? each : most));
}

export function untold(inputs: Backing[] = []): Backing {
  const level = worst(inputs).level < Level.unknown ? Level.doubtful : Level.unknown;
  return { level, why: "an expression that cannot be followed" };
}

/** `scopes` are those of its query and of the queries around it, innermost first. A cast is its argument. */
export function termOf(guarantees: Guarantees, node: TreeNode, scopes: Scope[]): Term {
  const term = untestedTermOf(guarantees, node, scopes);
  const isTested = term.notNull.level < Level.yes && scopes[0]?.tested.has(term.text);
  return isTested
    ? { ...term, notNull: { level: Level.yes, why: "a condition in the view" } }
    : term;
}

function untestedTermOf(guarantees: Guarantees, node: TreeNode, scopes: Scope[]): Term {
  const { type, fields } = node;
  if (type === "VAR") {
    const entry = scopes[Number(fields.varlevelsup)]?.entries.get(Number(fields.varno));
    return entry?.(Number(fields.varattno)) ?? leaf("?", untold());
  }
  const children = nodesOf(Object.values(fields));
  const isCast = CAST.test(type) || CAST_FORMS.some((form) => form === fields.funcformat);
  // `x in (select f())` is `x = f()`.
  const [query] = nodesOf(fields.subselect);
  const isEquation =
    fields.subLinkType === SUBLINK.any &&
    nodesOf(query?.fields.rtable).length === 0 &&
    query?.fields.hasTargetSRFs === "false";
  if ((isCast || isEquation) && children[0]) return termOf(guarantees, children[0], scopes);

  const inner =
    type === "QUERY" ? [{ entries: new Map(), tested: new Set<string>() }, ...scopes] : scopes;
  const args = children.map((child) => termOf(guarantees, child, inner));
  const text = `${type}(${[...MEANING.map((name) => fields[name] as string), ...args.map((arg) => arg.text)].join()})`;
  const notNull =
    type === "CASEEXPR" ? caseNotNull(guarantees, node, scopes) : notNullOf(guarantees, node, args);
  return { node, args, text, notNull };
}

function notNullOf(guarantees: Guarantees, { type, fields }: TreeNode, args: Term[]): Backing {
  const inputs = args.map(({ notNull }) => notNull);
  const called = (fields.opfuncid ?? fields.funcid ?? fields.aggfnoid ?? fields.winfnoid) as string;
  const isTest = fields.subLinkType === SUBLINK.exists || fields.subLinkType === SUBLINK.array;
  if (fields.constisnull === "true") return { level: Level.no, why: "a null in the view" };
  if (type === "CONST" || NEVER_NULL.test(type) || isTest || guarantees.neverNull.has(called))
    return worst([]);
  if (type === "NULLIFEXPR") return { level: Level.no, why: "a NULLIF in the view" };
  if (type === "COALESCEEXPR" || type === "MINMAXEXPR") return best(inputs);
  const passesOn =
    type === "BOOLEXPR" || type === "TARGETENTRY" || guarantees.nullPreserving.has(called);
  return passesOn ? worst(inputs) : untold(inputs);
}

function caseNotNull(guarantees: Guarantees, { fields }: TreeNode, scopes: Scope[]): Backing {
  const [scope, ...outer] = scopes as [Scope];
  const where = (tested: string[], value: TreeValue | undefined): Term[] =>
    nodesOf(value).map((node) =>
      termOf(guarantees, node, [
        { ...scope, tested: new Set([...scope.tested, ...tested]) },
        ...outer,
      ]),
    );
  const ruledOut: string[] = [];
  const branches = nodesOf(fields.args).flatMap(({ fields: { expr, result } }) => {
    const conditions = where([], expr);
    const branch = where([...ruledOut, ...testedBy(conditions, guarantees)], result);
    ruledOut.push(
      ...conditions.flatMap((condition) => (isNullTest(condition) ? textsOf(condition.args) : [])),
    );
    return branch;
  });
  const results = [...branches, ...where(ruledOut, fields.defresult)].map(({ notNull }) => notNull);
  // The branch that gives a null may be one that no row can take.
  return worst(results).level === Level.yes ? worst(results) : untold(results);
}

export function conjunctsOf(terms: Term[]): Term[] {
  return terms.flatMap((term) =>
    term.node.fields.boolop === "and" ? conjunctsOf(term.args) : term,
  );
}

/**
 * The terms that are not null where the conditions hold. A comparison shows that only if `guarantees`
 * are given, as a null passes a CHECK and not a WHERE.
 */
export function testedBy(conditions: Term[], guarantees?: Guarantees): string[] {
  return conjunctsOf(conditions).flatMap(({ node: { fields }, args }) => {
    if (fields.boolop === "not")
      return args.filter(isNullTest).flatMap((test) => textsOf(test.args));
    const isComparison = guarantees?.nullPreserving.has(fields.opfuncid as string);
    return fields.nulltesttype === IS_NOT_NULL || isComparison ? textsOf(args) : [];
  });
}

export function columnsIn(term: Term): Term[] {
  return term.row === undefined ? term.args.flatMap(columnsIn) : [term];
}

export function textsOf(terms: Term[]): string[] {
  return terms.map(({ text }) => text);
}

function isNullTest({ node }: Term): boolean {
  return node.type === "NULLTEST" && node.fields.nulltesttype !== IS_NOT_NULL;
}
