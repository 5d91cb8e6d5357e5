// PostGraphile can skip an argument only by naming those after it, so before an unnamed one it
// passes null for what was left out. Here it is lent names, which the call turns back into positions.
import type { PgResourceParameter, PgSelectArgumentDigest } from "postgraphile/@dataplan/pg";
import type { PgProc } from "postgraphile/graphile-build-pg/pg-introspection";
import { type SQL, sql } from "postgraphile/pg-sql2";
import { nodesOf, parseNodeTree, type TreeNode } from "../../catalog/node-tree.ts";
import { badInput } from "./codec.ts";

type Call = (...args: PgSelectArgumentDigest[]) => SQL;

/** No name in PostgreSQL holds a NUL. */
const LENT = "\0";

export function isLent(name: string | null | undefined): boolean {
  return name?.startsWith(LENT) ?? false;
}

export const UnnamedArgumentsPlugin: GraphileConfig.Plugin = {
  name: "StillgateUnnamedArgumentsPlugin",
  inflection: {
    replace: {
      argument(previous, _, details) {
        const param = isLent(details.param.name) ? { ...details.param, name: null } : details.param;
        return previous?.({ ...details, param }) ?? "";
      },
    },
  },
  gather: {
    hooks: {
      pgProcedures_PgResourceOptions(_info, { pgProc, resourceOptions }) {
        const stock = resourceOptions.parameters ?? [];
        const lastUnnamed = stock.findLastIndex(({ name }) => !name);
        if (!stock[lastUnnamed - 1]?.optional) return;
        const parameters = stock.map((each, at) =>
          each.optional && !each.name ? { ...each, name: `${LENT}${at}` } : each,
        );
        const from = byPosition(resourceOptions.from as Call, parameters, pgProc);
        Object.assign(resourceOptions, { parameters, from });
      },
    },
  },
};

function byPosition(call: Call, parameters: PgResourceParameter[], proc: PgProc): Call {
  const defaults = nodesOf(parseNodeTree(proc.proargdefaults ?? ""));
  const leftOut = ({ codec }: PgResourceParameter, at: number): SQL => {
    if (isNull(defaults.at(at - parameters.length))) return sql`null::${codec.sqlType}`;
    throw badInput(
      "An argument was left out before an unnamed one, and SQL cannot give it its default there. Give both.",
    );
  };
  return (...args) => {
    const lastLent = args.findLastIndex(({ name }) => isLent(name));
    if (lastLent < 0) return call(...args);
    const count = parameters.findIndex(({ name }) => name === args[lastLent]?.name) + 1;
    const positional = parameters.slice(0, count).map((parameter, position) => {
      const given = args.find(({ name }, at) => (name ? name === parameter.name : at === position));
      return { position, placeholder: given?.placeholder ?? leftOut(parameter, position) };
    });
    return call(...positional, ...args.slice(lastLent + 1));
  };
}

function isNull(node: TreeNode | undefined): boolean {
  if (node?.type === "CONST") return node.fields.constisnull === "true";
  const isCast = node?.type === "COERCETODOMAIN" || node?.type === "RELABELTYPE";
  return isCast && isNull(nodesOf(node.fields.arg)[0]);
}
