import { withPgClientFromPgService } from "postgraphile/@dataplan/pg";

/** Bits of pg_trigger.tgtype. */
const INSERT = 4;
const DELETE = 8;
const UPDATE = 16;
const INSTEAD = 64;

/**
 * PostgreSQL writes through any simple view, with its owner's rights. Here a view gets only the
 * mutations for which it has an INSTEAD OF trigger, and those only if views are `writable`.
 */
export function viewMutationsPlugin(writable: boolean): GraphileConfig.Plugin {
  let events = new Map<string, number>();
  return {
    name: "StillgateViewMutationsPlugin",
    gather: {
      hooks: {
        async pgIntrospection_introspection({ resolvedPreset }) {
          const service = resolvedPreset.pgServices?.[0];
          if (writable && service) events = await readTriggerEvents(service);
        },
        pgTables_PgResourceOptions(_info, { pgClass, resourceOptions }) {
          if (pgClass.relkind !== "v") return;
          const has = (event: number): boolean => ((events.get(pgClass._id) ?? 0) & event) !== 0;
          Object.assign((resourceOptions.extensions ??= {}), {
            isInsertable: has(INSERT),
            isUpdatable: has(UPDATE),
            isDeletable: has(DELETE),
          });
        },
      },
    },
  };
}

async function readTriggerEvents(
  service: GraphileConfig.PgServiceConfiguration,
): Promise<Map<string, number>> {
  const { rows } = await withPgClientFromPgService(service, null, (client) =>
    client.query<{ view: string; events: number }>({
      text: `select tgrelid::text as view, bit_or(tgtype) as events from pg_catalog.pg_trigger
             where tgtype & ${INSTEAD} <> 0 group by tgrelid`,
    }),
  );
  return new Map(rows.map(({ view, events }) => [view, events]));
}
