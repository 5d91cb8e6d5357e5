import type { Catalog, Policy, Relation } from "../../catalog/model.ts";
import { granteesFor, holds } from "../../catalog/privileges.ts";
import type { Command } from "../../sql/code.ts";
import { note, roleList } from "./sql.ts";

export const NARROW_IT = note(
  "That still gives every row. Replace true with the condition that picks a caller's own.",
);

function policiesFor(catalog: Catalog, role: string, table: Relation, command: Command): Policy[] {
  const grantees = granteesFor(catalog, [role]);
  return table.policies.filter(
    (policy) =>
      [command, "all"].includes(policy.command) && policy.roles.some((name) => grantees.has(name)),
  );
}

/** Whether a policy lets the role at some rows. Without one, row-level security shows it none. */
export function isAdmitted(
  catalog: Catalog,
  role: string,
  table: Relation,
  command: Command,
): boolean {
  return !table.rls || policiesFor(catalog, role, table, command).some((p) => p.isPermissive);
}

export function mayRun(catalog: Catalog, role: string, table: Relation, command: Command): boolean {
  return (
    holds(granteesFor(catalog, [role]), command.toUpperCase(), table) &&
    isAdmitted(catalog, role, table, command)
  );
}

/** Whether the role gets every row, as no policy that decides for it looks at the row. */
export function admitsAllRows(
  catalog: Catalog,
  role: string,
  table: Relation,
  command: Command,
): boolean {
  const policies = policiesFor(catalog, role, table, command);
  const looksAtRow = ({ tree }: Policy): boolean => tree?.includes("{VAR ") ?? false;
  return (
    !table.rls ||
    (policies.some((policy) => policy.isPermissive && !looksAtRow(policy)) &&
      !policies.some((policy) => !policy.isPermissive && looksAtRow(policy)))
  );
}

/** Whether a policy `using (true)` gives the role every row, whatever its claims. */
export function seesEveryRow(catalog: Catalog, role: string, table: Relation): boolean {
  const policies = policiesFor(catalog, role, table, "select");
  const isTrue = ({ tree }: Policy): boolean =>
    /^\{CONST .*:constvalue \d+ \[[ 0]* 1 /.test(tree ?? "");
  return (
    policies.some((each) => each.isPermissive && isTrue(each)) &&
    policies.every((each) => each.isPermissive || isTrue(each))
  );
}

/** SQL for a policy that keeps these roles the rows that they have without row-level security. */
export function keepRows(
  catalog: Catalog,
  table: Relation,
  roles: string[],
  command: Command | "all" = "all",
): string[] {
  if (roles.length === 0) return [];
  const stem = `${roles.length === 1 ? `${roles.join().replace(/\W/g, "").slice(0, 36).toLowerCase()}_` : ""}${command}`;
  let name = `as_before_${stem}`;
  while (table.policies.some((policy) => policy.name === name)) name += "_";
  const condition = command === "insert" ? "with check (true)" : "using (true)";
  return [
    `create policy ${name} on ${table.id} for ${command} to ${roleList(catalog, roles)} ${condition};`,
  ];
}
