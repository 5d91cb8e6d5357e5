import type { Queryable } from "../../postgres/client.ts";
import { hasStore } from "../../store/schema.ts";
import type { Problem } from "./findings.ts";

export interface AffectedPartner {
  version: string;
  partner: string;
  /** Of whichever broken field it called most. */
  calls: number;
  lastCalledAt: Date;
}

/** Who has called what the problems break, most recent first. */
export async function affectedPartners(
  client: Queryable,
  problems: Problem[],
): Promise<AffectedPartner[]> {
  if (!(await hasStore(client))) return [];
  const broken = problems.flatMap(({ version, coordinates, partners }) =>
    coordinates.map((coordinate) => ({ version, coordinate, partners })),
  );
  const { rows } = await client.query<AffectedPartner>(
    `select version, partner, max(calls)::float8 as calls, max(last) as "lastCalledAt"
     from (
       select version, partner, sum(calls) as calls, max(last_called_at) as last
       from stillgate.usage used
       where exists (
         select from json_to_recordset($1) as broken (version text, coordinate text, partners text[])
         where (broken.version, broken.coordinate) = (used.version, used.coordinate)
           and (partners is null or partner = any (partners)))
       group by version, partner, coordinate
     ) as by_coordinate
     group by version, partner order by "lastCalledAt" desc, partner`,
    [JSON.stringify(broken)],
  );
  return rows;
}
