import { withPgClientFromPgService } from "postgraphile/@dataplan/pg";
import { neverNull } from "../../catalog/never-null.ts";

declare global {
  // eslint-disable-next-line @typescript-eslint/no-namespace -- the library's way to extend it
  namespace DataplanPg {
    interface PgResourceExtensions {
      /** Of a view: whether this column, nullable as all are, comes from one that is not. */
      isNeverNull?: (column: string) => boolean;
    }
  }
}

/** The stored queries of the served views, and of the views that those read. */
const QUERIES = `
  with recursive reached (oid) as (
    select c.oid from pg_catalog.pg_class c join pg_catalog.pg_namespace n on n.oid = relnamespace
    where relkind = 'v' and nspname = any ($1::text[])
    union
    select refobjid from reached
    join pg_catalog.pg_rewrite rule on ev_class = reached.oid
    join pg_catalog.pg_depend on classid = rule.tableoid and objid = rule.oid
    where refclassid = 'pg_catalog.pg_class'::regclass
  )
  select c.oid::text, ev_action::text as tree
  from reached join pg_catalog.pg_class c using (oid) join pg_catalog.pg_rewrite on ev_class = c.oid
  where relkind = 'v' and rulename = '_RETURN'`;

/** What paging needs to know of tables and views, beyond what PostGraphile gathers. */
export const PagedViewsPlugin: GraphileConfig.Plugin = {
  name: "StillgatePagedViewsPlugin",
  gather: {
    hooks: {
      pgProcedures_functionResourceOptions(_info, { functionResourceOptions: options }) {
        // A join would reorder the rows of an array too.
        if (options.returnsArray) options.hasImplicitOrder = true;
      },
      async pgTables_PgResourceOptions({ helpers }, { serviceName, pgClass, resourceOptions }) {
        // Its rows are counted as they come, so no join may be merged in and reorder them.
        if (!resourceOptions.uniques?.length) resourceOptions.hasImplicitOrder = true;
        if (pgClass.relkind !== "v") return;
        const service = await helpers.pgIntrospection.getService(serviceName);
        const isNeverNull = await neverNullIn(service);
        const { _id: view } = pgClass;
        const numbers = new Map(pgClass.getAttributes().map((a) => [a.attname, a.attnum]));
        (resourceOptions.extensions ??= {}).isNeverNull = columnsOf(isNeverNull, view, numbers);
      },
    },
  },
};

type Service = Awaited<ReturnType<GraphileConfig.GatherHelpers["pgIntrospection"]["getService"]>>;
type NeverNull = ReturnType<typeof neverNull>;

const known = new WeakMap<object, Promise<NeverNull>>();

function neverNullIn(service: Service): Promise<NeverNull> {
  const found = known.get(service.introspection) ?? readViews(service);
  known.set(service.introspection, found);
  return found;
}

async function readViews({ pgService, introspection }: Service): Promise<NeverNull> {
  const { rows } = await withPgClientFromPgService(
    pgService,
    pgService.pgSettingsForIntrospection ?? null,
    (client) =>
      client.query<{ oid: string; tree: string }>({ text: QUERIES, values: [pgService.schemas] }),
  );
  const notNull = introspection.attributes
    .filter(({ attnotnull }) => attnotnull)
    .map(({ attrelid, attnum }) => `${attrelid}.${attnum}`);
  return neverNull(new Map(rows.map(({ oid, tree }) => [oid, tree])), new Set(notNull));
}

/** Apart from the hook, so that the schema does not keep the whole introspection alive. */
function columnsOf(isNeverNull: NeverNull, view: string, numbers: Map<string, number>) {
  return (column: string): boolean => isNeverNull(view, numbers.get(column) ?? 0);
}
