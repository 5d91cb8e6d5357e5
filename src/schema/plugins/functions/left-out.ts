import type { PgResource } from "postgraphile/@dataplan/pg";
import type { PgProc } from "postgraphile/graphile-build-pg/pg-introspection";
import type { Warn } from "../diagnostics.ts";
import { isWanted, overloadsOf, parentOf, servedFunctions, signatureOf } from "./catalog.ts";
import { functionsBehind } from "./fields.ts";
import { takenNameOf } from "./taken-names.ts";

const RECORD = "2249";
const VOID = "2278";
const EVENT_TRIGGER = "3838";
const KINDS: Record<string, string> = {
  p: "a procedure",
  a: "an aggregate",
  w: "a window function",
};

/** Judges by the finished schema, so that no function goes missing in silence, whatever the cause. */
export function leftOutFunctionsPlugin(roles: string[], warn: Warn): GraphileConfig.Plugin {
  let wanted: PgProc[] = [];
  const byResource = new Map<string | undefined, PgProc>();
  /** Each field, and the function that it calls, if any. */
  const fields = new Map<string, PgProc | undefined>();
  const lostFields = new Map<PgProc, string>();

  return {
    name: "StillgateLeftOutFunctionsPlugin",
    after: ["smart-tags"],
    gather: {
      hooks: {
        pgIntrospection_introspection({ resolvedPreset }, { introspection }) {
          const ranges = introspection.types.filter(({ typtype }) => /[rm]/.test(typtype ?? ""));
          const constructors = new Set(ranges.map(({ typname }) => typname));
          wanted = servedFunctions(introspection, resolvedPreset).filter(
            (proc) =>
              proc.prorettype !== EVENT_TRIGGER &&
              !constructors.has(proc.proname) &&
              isWanted(introspection, roles, proc),
          );
          // PostGraphile would give the others a field that fails on every call.
          const callable = introspection.procs.filter(
            ({ prokind, prorettype }) => prokind === "f" && prorettype !== EVENT_TRIGGER,
          );
          introspection.procs.splice(0, Infinity, ...callable);
        },
        pgProcedures_PgResourceOptions(_info, { pgProc, resourceOptions }) {
          byResource.set(resourceOptions.identifier, pgProc);
        },
      },
    },
    schema: {
      hooks: {
        GraphQLObjectType_fields_field(field, build, context) {
          const name = `${context.Self.name}.${context.scope.fieldName}`;
          const procs = functionsBehind(build, context).flatMap(
            (r) => byResource.get(r.identifier) ?? [],
          );
          const winner = procs.pop();
          for (const loser of procs) lostFields.set(loser, name);
          const earlier = fields.get(name);
          if (!fields.has(name)) {
            fields.set(name, winner);
          } else if (winner && !context.scope.pgFieldResource) {
            // Such a function overwrites the field; any other latecomer is refused with an error.
            if (earlier) lostFields.set(earlier, name);
            else warn(`Function ${signatureOf(winner)} hides another field ${name}. Rename one.`);
            fields.set(name, winner);
          } else if (winner) {
            lostFields.set(winner, name);
          }
          return field;
        },
        finalize(schema, build) {
          for (const resource of Object.values(
            build.input.pgRegistry.pgResources,
          ) as PgResource[]) {
            const proc = byResource.get(resource.identifier);
            const taken = proc && takenNameOf(resource, build);
            if (taken) lostFields.set(proc, taken);
          }
          const served = new Set(
            [...fields]
              .filter(([name]) => schema.getType(name.slice(0, name.indexOf("."))))
              .map(([, proc]) => proc),
          );
          const gathered = new Set(byResource.values());
          for (const proc of wanted.filter((each) => !served.has(each))) {
            const lost = lostFields.get(proc);
            const reason = lost
              ? `the name ${lost} is taken. Rename one of the two`
              : gathered.has(proc)
                ? whyNoField(proc)
                : whyNoResource(proc, wanted);
            warn(`Function ${signatureOf(proc)} is left out: ${reason}. @omit hides this warning.`);
          }
          return schema;
        },
      },
    },
  };
}

function whyNoResource(proc: PgProc, wanted: PgProc[]): string {
  const kind = KINDS[proc.prokind ?? ""];
  if (kind) return `it is ${kind}. Wrap it in a plain function`;
  if (proc.proname.startsWith("__")) return "GraphQL reserves names that start with __";
  if (proc.provariadic !== "0") return "it is variadic. Take an array instead";
  const hasColumns = proc.getArguments().some(({ isOut }) => isOut);
  if (proc.prorettype === RECORD && !hasColumns) {
    return "it returns a record without columns. Use OUT parameters or RETURNS TABLE";
  }
  const types = [...proc.getArguments().map(({ type }) => type), proc.getReturnType()];
  const pseudo = types.find((type) => type?.typtype === "p" && ![RECORD, VOID].includes(type._id));
  if (pseudo) return `GraphQL has no type for ${pseudo.typname}`;
  if (overloadsOf(proc, wanted).length > 0) {
    return `it is overloaded. Give each overload its own ${parentOf(proc) ? "@fieldName" : "@name"}`;
  }
  return "GraphQL has no type for an argument or the result. Use another, or add a plugin for it";
}

function whyNoField(proc: PgProc): string {
  if (proc.prorettype === VOID && proc.provolatile !== "v") {
    return "it returns nothing and is no mutation. Make it VOLATILE";
  }
  const table = parentOf(proc)?.relname;
  const part = table ? `its table ${table} or a type that it uses` : "a type that it uses";
  return `${part} is not served, or a name that it needs is taken`;
}
