import type {
  PgCodec,
  PgCodecAttribute,
  PgOrderSpec,
  PgResource,
  PgResourceUnique,
} from "postgraphile/@dataplan/pg";
import { SafeError } from "postgraphile/grafast";
import { type SQL, sql } from "postgraphile/pg-sql2";
import { stockOf } from "../values/built-ins.ts";
import { isOrderable } from "./types.ts";

export interface SortTerm {
  fragment: SQL;
  direction: "ASC" | "DESC";
  nulls?: "FIRST" | "LAST" | null | undefined;
}

/** A term of an ordering whose value a cursor holds. */
export interface SortKey extends SortTerm {
  codec: PgCodec;
  isNullable: boolean;
  attribute?: string | undefined;
}

/** What the values of an `orderBy` argument ask for. */
export interface RequestedOrder {
  orders: PgOrderSpec[];
  /** PostGraphile also claims this of a nullable column, and of one column of a longer key. */
  isClaimedUnique: boolean;
}

export interface Ordering {
  keys: SortKey[];
  /** Whether no two rows can agree in all of the keys. */
  isTotal: boolean;
}

/** Gives `apply` a builder that notes the orders, and passes all else on to `builder`. */
export function requestedOrder<Builder extends object>(
  builder: Builder,
  apply: (recorder: Builder) => void,
): RequestedOrder {
  const requested: RequestedOrder = { orders: [], isClaimedUnique: false };
  apply({
    ...builder,
    orderBy(order: PgOrderSpec | ((tag: typeof sql) => PgOrderSpec)) {
      requested.orders.push(typeof order === "function" ? order(sql) : order);
    },
    setOrderIsUnique() {
      requested.isClaimedUnique = true;
    },
  });
  return requested;
}

/** The orders that were asked for, and after them a key of the resource to break their ties. */
export function orderingOf(resource: PgResource, alias: SQL, orders: PgOrderSpec[]): Ordering {
  const keys = orders.map((order) => keyOf(resource, alias, order));
  const hasNoNulls = ({ isPrimary, attributes }: PgResourceUnique): boolean =>
    isPrimary === true || attributes.every((name) => !isNullable(resource, name));
  const isTotal = (): boolean =>
    uniquesOf(resource).some(
      (unique) =>
        unique.attributes.every((name) => keys.some(({ attribute }) => attribute === name)) &&
        hasNoNulls(unique),
    );

  // The first comes first even if it may be null, since release 0.1.0 put it in its cursors.
  const uniques: readonly PgResourceUnique[] = resource.uniques;
  const direction = keys[0]?.direction ?? "ASC";
  for (const unique of [uniques[0], uniques.find(hasNoNulls)]) {
    if (!unique || isTotal()) continue;
    const tieBreak = unique.attributes.map((attribute) => ({ attribute, direction }));
    keys.push(...tieBreak.map((order) => keyOf(resource, alias, order)));
  }
  return { keys, isTotal: isTotal() };
}

/** Rows that tie in this too are alike to the caller, so their order does not matter. */
export function wholeRow({ codec }: PgResource, alias: SQL): SortTerm {
  const columns = Object.entries<PgCodecAttribute>(codec.attributes ?? {})
    .filter(([, { extensions, via, expression }]) => {
      return extensions?.canSelect !== false && !via && !expression;
    })
    .map(([name]) => sql`${alias}.${sql.identifier(name)}`);
  return { fragment: sql`row(${sql.join(columns, ", ")})::text collate "C"`, direction: "ASC" };
}

function keyOf(resource: PgResource, alias: SQL, order: PgOrderSpec): SortKey {
  const { direction, nulls, attribute } = order;
  if (attribute === undefined) {
    const { fragment, nullable = true } = order;
    const codec = order.codec as PgCodec;
    return orderable({ direction, nulls, fragment, codec, isNullable: nullable });
  }
  const column: Parameters<NonNullable<typeof order.callback>> = [
    sql`${alias}.${sql.identifier(attribute)}`,
    attributeOf(resource, attribute).codec,
    isNullable(resource, attribute),
  ];
  const [fragment, codec, nullable = true] = order.callback?.(...column) ?? column;
  const plain = order.callback ? undefined : attribute;
  return orderable({ direction, nulls, fragment, codec, isNullable: nullable, attribute: plain });
}

function orderable(key: SortKey): SortKey {
  if (isOrderable(key.codec)) return key;
  const { name } = stockOf(key.codec);
  throw new SafeError(`Values of type ${name} have no order. Order by another field.`, {
    code: "BAD_USER_INPUT",
  });
}

/** A function that returns the rows of a table or view is taken to return each at most once. */
function uniquesOf(resource: PgResource): readonly PgResourceUnique[] {
  if (!resource.parameters || resource.uniques.length > 0) return resource.uniques;
  const table = Object.values<PgResource>(resource.registry.pgResources).find(
    ({ codec, parameters }) => codec === resource.codec && !parameters,
  );
  return table?.uniques ?? [];
}

function isNullable(resource: PgResource, name: string): boolean {
  return !attributeOf(resource, name).notNull && !resource.extensions?.isNeverNull?.(name);
}

function attributeOf({ codec }: PgResource, name: string): PgCodecAttribute {
  const attribute = codec.attributes?.[name];
  if (attribute) return attribute;
  throw new Error(`Cannot order ${codec.name} by ${name}, which it does not have.`);
}
