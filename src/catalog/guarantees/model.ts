// What PostgreSQL enforces of every row, now and later. One that is NOT VALID guarantees nothing.
import { memo } from "../../common/memo.ts";
import {
  type CatalogObject,
  ENVIRONMENT,
  isRelation,
  type Kind,
  type Objects,
  partsOf,
  qualifiedName,
} from "../objects/model.ts";

/** A table or view. Its expressions are pg_node_trees, and its columns are known by their numbers. */
export interface Guaranteed {
  oid: string;
  name: string;
  /** A view's. */
  query: string | null;
  /** Its owner and options, which decide as whom a view reads. */
  reader: string;
  /** A dropped one keeps its place. */
  columns: { name: string; isNotNull: boolean; generation: string | null }[];
  checks: { name: string; tree: string }[];
  /** A column 0 stands for the next of the expressions. */
  uniques: {
    name: string;
    columns: number[];
    expressions: string | null;
    predicate: string | null;
  }[];
  foreignKeys: { name: string; columns: number[]; target: string; references: number[] }[];
  /** Those that filter reads. */
  policies: { name: string; tree: string }[];
  /** Other tables inherit from it, and its unique indexes do not cover their rows. */
  isInherited: boolean;
}

export interface Guarantees {
  relations: Map<string, Guaranteed>;
  /** The functions behind `=`. */
  equalities: Set<string>;
  /** The functions that give no null unless they get one. */
  nullPreserving: Set<string>;
  /** Those that give none at all. */
  neverNull: Set<string>;
}

export const guaranteesOf = memo(
  () => "",
  (objects: Objects): Guarantees => {
    const functions = objects.byId.get(ENVIRONMENT)?.guarantee as Record<string, string[]>;
    const relations = [...objects.byId.values()].filter(isRelation);
    return {
      relations: new Map(relations.map((each) => [String(each.oid), guaranteed(objects, each)])),
      equalities: new Set(functions.equalities),
      nullPreserving: new Set(functions.nullPreserving),
      neverNull: new Set(functions.neverNull),
    };
  },
);

function guaranteed(objects: Objects, relation: CatalogObject): Guaranteed {
  const of = <T>(kind: Kind): T[] =>
    partsOf(objects, relation, kind)
      .flatMap(({ name, tree, guarantee }) => (guarantee ? { name, tree, ...guarantee } : []))
      .sort((a, b) => a.name.localeCompare(b.name)) as T[];
  const columns = of<{ number: number; name: string; isNotNull: boolean; tree: string | null }>(
    "column",
  );
  return {
    oid: String(relation.oid),
    name: qualifiedName(relation),
    query: relation.tree,
    ...(relation.guarantee as Pick<Guaranteed, "reader" | "isInherited">),
    columns: Array.from(
      { length: Math.max(0, ...columns.map(({ number }) => number)) },
      (_, at) => {
        const {
          name = "",
          isNotNull = false,
          tree = null,
        } = columns.find(({ number }) => number === at + 1) ?? {};
        return { name, isNotNull, generation: tree };
      },
    ),
    checks: of<{ name: string; tree: string }>("constraint").filter(({ tree }) => tree),
    uniques: of("index"),
    foreignKeys: of<Guaranteed["foreignKeys"][number]>("constraint").filter(({ target }) => target),
    policies: of("policy"),
  };
}
