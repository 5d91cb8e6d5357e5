import type { PgResourceOptions } from "postgraphile/@dataplan/pg";
import type { PgProc } from "postgraphile/graphile-build-pg/pg-introspection";
import { sql } from "postgraphile/pg-sql2";
import { isWanted, overloadsOf, parentOf, servedFunctions, servedTables } from "./catalog.ts";

/**
 * Stock PostGraphile drops every overloaded function, and fails on one that has a table's name. This
 * serves `code(samples)` beside `code(assays)`, and any overloads that smart tags tell apart.
 */
export function overloadsPlugin(roles: string[]): GraphileConfig.Plugin {
  const overloaded = new Set<PgProc>();
  const servable = new Set<PgProc>();
  const tableNames = new Set<string>();
  return {
    name: "StillgateOverloadsPlugin",
    after: ["smart-tags", "PgProceduresPlugin", "StillgateLeftOutFunctionsPlugin"],
    inflection: {
      replace: {
        functionResourceName(previous, _preset, details) {
          const { pgProc } = details;
          const { name, fieldName } = pgProc.getTags();
          const table = parentOf(pgProc)?.relname;
          const isStock = pgProc.proname.startsWith(`${table ?? ""}_`) && !overloaded.has(pgProc);
          if (table === undefined || isStock || name) return previous?.(details) ?? pgProc.proname;
          return `${typeof fieldName === "string" ? fieldName : pgProc.proname}_of_${table}`;
        },
      },
    },
    gather: {
      hooks: {
        pgIntrospection_introspection({ inflection, resolvedPreset }, event) {
          const { introspection, serviceName } = event;
          for (const pgClass of servedTables(introspection, resolvedPreset))
            tableNames.add(inflection.tableResourceName({ serviceName, pgClass }));
          const procs = servedFunctions(introspection, resolvedPreset);
          for (const proc of procs) if (overloadsOf(proc, procs).length > 0) overloaded.add(proc);
          const wanted = [...overloaded].filter((proc) => isWanted(introspection, roles, proc));
          const nameOf = (pgProc: PgProc): string =>
            inflection.functionResourceName({ serviceName, pgProc });
          for (const proc of wanted) {
            const isDistinct = overloadsOf(proc, wanted).every((o) => nameOf(o) !== nameOf(proc));
            if (isDistinct) servable.add(proc);
          }
        },
        async pgIntrospection_proc({ helpers }, { serviceName, entity }) {
          if (!servable.has(entity) || entity.proname.startsWith("__")) return;
          await helpers.pgProcedures.getResourceOptions(serviceName, entity);
        },
        pgProcedures_PgResourceOptions(_info, { pgProc, resourceOptions }) {
          if (tableNames.has(resourceOptions.name)) takeOtherKey(resourceOptions);
          if (servable.has(pgProc) && parentOf(pgProc)) castRow(resourceOptions);
        },
      },
    },
  };
}

/** Tables and functions share one registry. The tag keeps the function's name in GraphQL. */
function takeOtherKey(options: PgResourceOptions): void {
  const extensions = (options.extensions ??= {});
  extensions.tags = { ...extensions.tags, name: options.name };
  options.name += "__function";
}

/** A row that a mutation returned is an anonymous record, which would fit every overload. */
function castRow(options: PgResourceOptions): void {
  const { from, parameters } = options;
  const rowType = parameters?.[0]?.codec.sqlType;
  if (!rowType || typeof from !== "function") return;
  options.from = (...args) =>
    from(
      ...args.map((arg, index) =>
        index === 0 ? { ...arg, placeholder: sql`(${arg.placeholder})::${rowType}` } : arg,
      ),
    );
}
