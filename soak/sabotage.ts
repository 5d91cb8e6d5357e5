import { setTimeout as sleep } from "node:timers/promises";
import { connect } from "../src/postgres/client.ts";
import type { Ledger } from "./ledger.ts";
import { migrate } from "./migrations.ts";
import { SERVING_LOGIN, type Site } from "./site.ts";

const EXPOSURE_MS = 1500;

/** Does, behind the gate's back, one real harm for each check to find. */
export async function sabotage(site: Site, ledger: Ledger): Promise<void> {
  await site.query(`
    select pg_notify('sample_changed:1', '{"event": "UPDATED", "key": {"id": 17}}');
    update stillgate.webhooks set position = stillgate.position_at(now() + '2 s'), lease = null;
    update internal.samples set received_on = '2000-01-01' where id = 1`);
  await migrate(site, ledger, {
    name: "harmless_but_called_breaking",
    breaks: true,
    sql: "select",
  });

  for (const [harm, remedy] of [
    [
      "alter table internal.samples disable row level security",
      "alter table internal.samples enable row level security",
    ],
    [
      "revoke select on api_v1.results from api_partner",
      "grant select on api_v1.results to api_partner",
    ],
  ] as const) {
    await site.query(harm);
    await sleep(EXPOSURE_MS);
    await site.query(remedy);
  }

  await site.query(`
    delete from internal.results
    where id = (select min(id) from internal.results where idempotency_key is not null);
    insert into internal.custody_events (sample_id, location, note)
    select sample_id, location, note from internal.custody_events where note is not null limit 1;
    alter table internal.samples disable trigger announce_updates;
    alter table internal.assays add column unseen text`);
  site.replicas[0]?.signal("SIGHUP");
  await site.replicas[1]?.memory("leak");
  await connect(site.urlOf(SERVING_LOGIN), "leaked");
}
