import { createHash } from "node:crypto";
import { getNamedType } from "graphql";
import type { Selected } from "../../limits/selection.ts";
import { OPERATIONS } from "../../store/usage.ts";
import type { Problem } from "../problem.ts";
import { type Difference, identityOf, type Outcome, ownerOf } from "./compare.ts";
import { coordinateOf, type Probe, type Row, type Subject } from "./probe.ts";
import { HIDDEN, redactError, redactValue } from "./redact.ts";

const MAX_VALUE_LENGTH = 200;
const MAX_IDS = 5;

/** One problem for each field that differs, shown by its first example. */
export function describeDifferences(differences: Difference[]): Problem[] {
  const groups = new Map<string, Difference[]>();
  // Other orderings and conditions mostly echo what the pages show already.
  const telling = differences.filter(({ probe, isNewError }) => isNewError || !probe.isExtra);
  const shown = telling.length > 0 ? telling : differences;
  for (const difference of shown.toSorted((a, b) => Number(b.isNewError) - Number(a.isNewError))) {
    const { probe, trail, isNewError } = difference;
    const key = `${probe.subject.version.name} ${fieldOf(trail)} ${String(isNewError)}`;
    const group = groups.get(key) ?? [];
    group.push(difference);
    groups.set(key, group);
  }
  return [...groups.values()].flatMap((group) => (group[0] ? describe(group[0], group) : []));
}

function describe(
  { probe, trail, before, after, isNewError }: Difference,
  group: Difference[],
): Problem {
  const { subject, caller } = probe;
  const last = trail.at(-1);
  const part =
    last && last !== ownerOf(trail) && last.children.length === 0 ? ` (${last.field.name})` : "";
  const others = [...new Set(group.map((each) => each.probe.caller.label))].filter(
    (label) => label !== caller.label,
  );
  return {
    check: "behaviour",
    version: subject.version.name,
    summary: `${fieldOf(trail) || "The answer"}${part}, as ${caller.label}, in ${callOf(probe)}`,
    before: outcomeText(subject, trail, before, after),
    after: outcomeText(subject, trail, after, before),
    details: others.length > 0 ? [`also as ${others.join(", ")}`] : [],
    coordinates: [fieldOf(trail) || OPERATIONS],
    isDataChange: !isNewError,
  };
}

function fieldOf(trail: Selected[]): string {
  const owner = ownerOf(trail);
  return owner ? coordinateOf(owner) : "";
}

function callOf({ subject, origin, variables }: Probe): string {
  if ("operation" in origin) return `operations/${origin.operation}.graphql`;
  const given = Object.entries(variables).flatMap(([name, value]) => {
    if (/^nested\d+$/.test(name) || (name === "orderBy" && String(value) === "PRIMARY_KEY_ASC"))
      return [];
    if (name === "orderBy") return `orderBy: ${(value as string[])[0] ?? ""}`;
    return `${name}: ${argumentText(subject, name, value)}`;
  });
  return given.length > 0 ? `${origin.field}(${given.join(", ")})` : origin.field;
}

function argumentText(subject: Subject, name: string, value: unknown): string {
  if (name === "first" || name === "last") return String(value);
  // Cursors and node ids encode columns.
  if (name === "after" || (name === "nodeId" && subject.personal.size > 0)) return "…";
  if (name !== "condition") return shortened(redactValue(subject, value));
  return `{${Object.entries(value as Row)
    .map(([key, inner]) => `${key}: ${argumentText(subject, key, inner)}`)
    .join(", ")}}`;
}

function outcomeText(
  subject: Subject,
  trail: Selected[],
  outcome: Outcome,
  other: Outcome,
): string {
  const isPersonal = trail.some((selected) => subject.personal.has(coordinateOf(selected)));
  if ("error" in outcome) {
    return `error ${outcome.error.code}: ${isPersonal ? HIDDEN : shortened(redactError(subject, outcome.error))}`;
  }
  const { value } = outcome;
  const last = trail.at(-1);
  if (value === null) return "null";
  if (isPersonal) return HIDDEN;
  if (!last || last.children.length > 0) {
    if (!Array.isArray(value)) return "an answer";
    return rowsText(
      subject,
      last,
      value,
      "value" in other && Array.isArray(other.value) ? other.value : [],
    );
  }
  const type = getNamedType(last.field.type).name;
  // It encodes columns, so a few digits of its hash stand for it.
  if (type === "Cursor")
    return `cursor ${createHash("sha256").update(JSON.stringify(value)).digest("hex").slice(0, 4)}…`;
  return type === "ID" && hasPersonalField(subject, last.parent.name)
    ? HIDDEN
    : shortened(redactValue(subject, value));
}

/** How many there are, and which of them the other side lacks. */
function rowsText(
  subject: Subject,
  list: Selected | undefined,
  rows: unknown[],
  others: unknown[],
): string {
  const count = `${rows.length} ${rows.length === 1 ? "row" : "rows"}`;
  const id = list?.children.find(({ key }) => key === "id");
  if (
    !id ||
    subject.personal.has(coordinateOf(id)) ||
    (getNamedType(id.field.type).name === "ID" && hasPersonalField(subject, id.parent.name))
  )
    return count;
  const known = new Set(others.map(identityOf));
  const own = rows.filter((row) => row !== null && !known.has(identityOf(row)));
  const isReordered = own.length === 0 && rows.length === others.length;
  const shown = (isReordered ? rows : own).map((row) =>
    redactValue(subject, (row as Row | null)?.id ?? null),
  );
  if (shown.length === 0) return count;
  const ids = [...shown.slice(0, MAX_IDS), ...(shown.length > MAX_IDS ? ["…"] : [])].join(", ");
  return `${count}, ${isReordered ? "in the order" : "among them"} id ${ids}`;
}

function hasPersonalField({ personal }: Subject, type: string): boolean {
  return [...personal].some((coordinate) => coordinate.startsWith(`${type}.`));
}

function shortened(text: string): string {
  return text.length > MAX_VALUE_LENGTH ? `${text.slice(0, MAX_VALUE_LENGTH)}…` : text;
}
