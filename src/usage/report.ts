import type { GraphQLSchema } from "graphql";
import { usageError } from "../common/errors.ts";
import type { Queryable } from "../postgres/client.ts";
import { OPERATIONS, readUsage, type UsageQuery } from "../store/usage.ts";
import { type Coordinate, coordinatesIn, isMeantBy } from "./coordinates.ts";

export interface UsageFilter extends Pick<UsageQuery, "partner" | "days" | "daily"> {
  field?: string;
  deprecated?: boolean;
}

export interface UsageRow {
  version: string;
  /** Null counts whole operations. */
  field: string | null;
  /** Why the field is deprecated, if it is. */
  deprecated: string | null;
  partner: string;
  /** Null unless the report is daily. */
  day: string | null;
  calls: number;
  lastCalledAt: Date;
}

export interface UsageReport {
  /** By version, the latest call first. */
  rows: UsageRow[];
  /** The deprecated fields that pass the filter, and that no row names. */
  uncalled: { version: string; field: string; deprecated: string }[];
}

/** `schemas` holds the contract of each version to report on. */
export async function reportUsage(
  client: Queryable,
  schemas: Map<string, GraphQLSchema>,
  filter: UsageFilter,
): Promise<UsageReport> {
  const { field, deprecated, ...period } = filter;
  const report: UsageReport = { rows: [], uncalled: [] };
  for (const [version, named] of coordinatesMeantBy(schemas, field)) {
    const wanted = named.filter(({ deprecation }) => !deprecated || deprecation !== undefined);
    const reasons = new Map(wanted.map(({ name, deprecation }) => [name, deprecation]));
    const coordinates = field !== undefined || deprecated ? [...reasons.keys()] : undefined;
    const totals = await readUsage(client, { ...period, versions: [version], coordinates });
    for (const { coordinate, partner, day, calls, lastCalledAt } of totals) {
      report.rows.push({
        version,
        field: coordinate === OPERATIONS ? null : coordinate,
        deprecated: reasons.get(coordinate) ?? null,
        partner,
        day,
        calls,
        lastCalledAt,
      });
    }
    const called = new Set(totals.map(({ coordinate }) => coordinate));
    for (const [name, reason] of reasons) {
      if (reason === undefined || called.has(name)) continue;
      report.uncalled.push({ version, field: name, deprecated: reason });
    }
  }
  return report;
}

function coordinatesMeantBy(
  schemas: Map<string, GraphQLSchema>,
  field: string | undefined,
): [version: string, Coordinate[]][] {
  const found = [...schemas].map(([version, schema]): [string, Coordinate[]] => [
    version,
    coordinatesIn(schema).filter((each) => field === undefined || isMeantBy(each, field)),
  ]);
  // A misspelt field must not pass for one that nobody calls.
  if (field === undefined || found.some(([, coordinates]) => coordinates.length > 0)) return found;
  throw usageError(
    "UNKNOWN_FIELD",
    `${JSON.stringify(field)} is no field of ${[...schemas.keys()].join(" or ")}.`,
    "Write Type.field, Type.field(argument:), a type or a field. A condition, an ordering or an input counts as the field that it stands for.",
  );
}
