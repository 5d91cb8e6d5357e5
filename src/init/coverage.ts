import { sampleOf } from "../catalog/sample.ts";
import { codeOf } from "../common/errors.ts";
import type { Queryable } from "../postgres/client.ts";
import { CANCELLED, NOT_PERMITTED } from "../postgres/sqlstate.ts";
import type { ByColumn, ByLinks, Link, Ownership, Table, View } from "./design/model.ts";
import { partnerIdIn } from "./design/ownership.ts";
import { columnOf, joinOf, otherTableOf } from "./render/filter.ts";
import { identifier } from "./render/sql.ts";
import { withTrial } from "./trial.ts";

const SAMPLED_ROWS = 20_000;
const TIME_LIMIT = "10s";
/** Out of time, or kept from some rows by a policy. */
const CANNOT_MEASURE = [CANCELLED, NOT_PERMITTED];

/** How much of a table partners see. The shares are of 1, and null for an empty table. */
export interface Coverage {
  rows: number;
  /** Taken from a sample of the rows. */
  isEstimate: boolean;
  seen: number | null;
  seenBySeveral: number | null;
  /** Where rows are lost and several keys lead to a partner: the share that each alone would show. */
  paths: { path: string; seen: number }[];
}

export async function measureViews(
  client: Queryable,
  views: View[],
): Promise<Map<View, Coverage | undefined>> {
  const coverage = new Map<View, Coverage | undefined>();
  for (const view of views)
    coverage.set(view, await measureCoverage(client, view.table, view.ownership));
  return coverage;
}

/** Undefined if the rows cannot be read, or not within the time limit. */
export function measureCoverage(
  client: Queryable,
  table: Table,
  ownership: Ownership,
): Promise<Coverage | undefined> {
  return withTrial(client, async () => {
    await client.query(
      `set local statement_timeout = '${TIME_LIMIT}'; set local row_security = off`,
    );
    return measure(client, table, ownership).catch((error: unknown) => {
      if (CANNOT_MEASURE.includes(codeOf(error) ?? "")) return undefined;
      throw error;
    });
  });
}

async function measure(
  client: Queryable,
  table: Table,
  ownership: Ownership,
): Promise<Coverage | undefined> {
  const sample = await sampleOf(client, table, SAMPLED_ROWS);
  if (!sample) return undefined;
  const size = { rows: sample.tableRows, isEstimate: !sample.isWhole, paths: [] };
  if (size.rows === 0) return { ...size, seen: null, seenBySeveral: null };
  if (ownership.by === "everyone") return { ...size, seen: 1, seenBySeveral: 1 };

  const sharesOf = async (partners: string): Promise<{ seen: number; seenBySeveral: number }> => {
    const { rows } = await client.query<{ seen: number; seenBySeveral: number }>(
      `select avg((partners > 0)::int)::float8 as seen,
         avg((partners > 1)::int)::float8 as "seenBySeveral"
       from (
         select (select count(*) from (${partners}) each_partner) as partners
         from (${sample.query}) as ${identifier(table.name)} offset 0
       ) counted`,
    );
    return rows[0] ?? { seen: 0, seenBySeveral: 0 };
  };
  const coverage: Coverage = { ...size, ...(await sharesOf(partnersOf(table, ownership))) };
  const hasChoice =
    coverage.seen !== 1 && ownership.by === "links" && ownership.candidates.length > 1;
  for (const link of hasChoice ? ownership.candidates : []) {
    coverage.paths.push({
      path: link.name,
      seen: (await sharesOf(partnersThrough(table, link))).seen,
    });
  }
  return coverage;
}

/** A query for the id of each partner who sees the table's current row. */
function partnersOf(table: Table, ownership: ByColumn | ByLinks): string {
  if (ownership.by === "column") {
    const text = `${columnOf(table, ownership.column)}::text`;
    const id = `${ownership.type.name === "citext" ? `lower(${text})` : text} collate "C"`;
    return `select ${id} as partner where ${id} <> ''`;
  }
  const { links, needs } = ownership;
  const each = links.map((link) => `(${partnersThrough(table, link)})`);
  if (needs === "any" || links.length === 1) return each.join(" union ");
  const set = links.map(
    ({ columns }) =>
      `(num_nulls(${columns.map((name) => columnOf(table, name)).join(", ")}) = 0)::int`,
  );
  return `select partner from (${each.join(" union all ")}) as "all links"
    group by partner having count(*) = ${set.join(" + ")}`;
}

function partnersThrough(table: Table, link: Link): string {
  const column = partnerIdIn(link);
  if (column) return partnersOf(table, column);
  return `select distinct "one link".partner
    from ${otherTableOf(link)}, lateral (${partnersOf(link.other, link.ownership)}) as "one link"
    where ${joinOf(table, link)}`;
}
