import type { Queryable } from "../postgres/client.ts";
import { instant, toDate } from "./instants.ts";
import { hasTable } from "./schema.ts";

const KEPT_VERDICTS = 200;

/** What the gate said of one commit, in the words of its report. */
export interface VerdictRecord {
  /** The files' paths, or the tool. */
  names: string[];
  /** A sentence for each live version. */
  lines: string[];
  accepted: { id?: string | undefined; summary: string; reason: string }[];
  unchecked: { id?: string | undefined; reason: string }[];
}

export type DatedVerdict = VerdictRecord & { committedAt: Date };

/** Inside the transaction that commits the change. */
export async function saveVerdict(client: Queryable, verdict: VerdictRecord): Promise<void> {
  if (!(await hasTable(client, "verdicts"))) return;
  await client.query(
    `with pruned as (
       delete from stillgate.verdicts where committed_at in (
         select committed_at from stillgate.verdicts order by 1 desc offset ${KEPT_VERDICTS - 1}))
     insert into stillgate.verdicts (verdict) values ($1)`,
    [JSON.stringify(verdict)],
  );
}

/** The newest first. */
export async function readVerdicts(client: Queryable, limit: number): Promise<DatedVerdict[]> {
  const { rows } = await client.query<{ at: string; verdict: VerdictRecord }>(
    `select ${instant("committed_at")} as at, verdict from stillgate.verdicts
     order by committed_at desc limit $1`,
    [limit],
  );
  return rows.map(({ at, verdict }) => ({ ...verdict, committedAt: toDate(at) }));
}
