import type { PgProc } from "postgraphile/graphile-build-pg/pg-introspection";
import { sql } from "postgraphile/pg-sql2";
import { isWanted, overloadsOf, parentOf, servedFunctions } from "./catalog.ts";

/**
 * Stock PostGraphile drops every overloaded function. This serves `code(samples)` beside
 * `code(assays)`, and any overloads that smart tags tell apart.
 */
export function overloadsPlugin(roles: string[]): GraphileConfig.Plugin {
  const overloaded = new Set<PgProc>();
  const servable = new Set<PgProc>();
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
        // A row that a mutation returned is an anonymous record, which would fit every overload.
        pgProcedures_PgResourceOptions(_info, { pgProc, resourceOptions }) {
          const { from, parameters } = resourceOptions;
          const rowType = parameters?.[0]?.codec.sqlType;
          if (!servable.has(pgProc) || !parentOf(pgProc) || !rowType) return;
          if (typeof from !== "function") return;
          resourceOptions.from = (...args) =>
            from(
              ...args.map((arg, index) =>
                index === 0 ? { ...arg, placeholder: sql`(${arg.placeholder})::${rowType}` } : arg,
              ),
            );
        },
      },
    },
  };
}
