import type { Api } from "../../compare/api.ts";
import { literalArray, type RowSet } from "../../compare/tables.ts";
import { type Caller, partnerIdOf } from "../../rehearsal/partners.ts";
import { identitySql } from "./digests.ts";
import { readUnhurried } from "./pieces.ts";
import { Count, type Example } from "./tally.ts";

export interface Gains {
  /** Rows that another partner saw before. */
  leaked: Count;
  /** Those partners. */
  owners: Caller[];
  appeared: Count;
}

export async function sortGains(api: Api, rows: RowSet, gained: Example[]): Promise<Gains> {
  const seenBy = new Map<string, Caller[]>();
  const identities = literalArray([
    ...new Set(gained.flatMap(({ rows: { after } }) => after?.[0] ?? [])),
  ]);
  for (const caller of gained.length > 0 ? api.partners : []) {
    const selection = await readUnhurried<[string]>(
      api,
      rows,
      caller,
      (table) =>
        `select ${identitySql(table)} from ${table.from} where ${identitySql(table)} in (select unnest(${identities}))`,
    );
    for (const [identity] of "rows" in selection ? selection.rows : [])
      seenBy.set(identity, [...(seenBy.get(identity) ?? []), caller]);
  }

  const gains: Gains = { leaked: new Count(), owners: [], appeared: new Count() };
  for (const { caller, rows: row } of gained) {
    const seers = seenBy.get(row.after?.[0] ?? "") ?? [];
    // A row that it saw already has only come twice.
    const owners = seers.includes(caller)
      ? []
      : seers.filter((other) => partnerIdOf(other) !== partnerIdOf(caller));
    (owners.length > 0 ? gains.leaked : gains.appeared).add(caller, row);
    gains.owners.push(...owners.filter((owner) => !gains.owners.includes(owner)));
  }
  return gains;
}
