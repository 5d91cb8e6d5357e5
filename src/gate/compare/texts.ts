// Calls and their answers as a report may print them.
import { createHash } from "node:crypto";
import { getNamedType } from "graphql";
import { ExactNumber, restoreNumbers } from "../../common/exact-json.ts";
import { counted, shortened } from "../../common/words.ts";
import { flatten, type Selected } from "../../limits/selection.ts";
import { type Call, type CallError, chainOf, coordinateOf, NEW_ROW, type Row } from "./call.ts";
import { identityOf, type Outcome } from "./differences.ts";
import { HIDDEN, type Secrets } from "./secrets.ts";

const MAX_IDS = 5;
const MAX_ARGUMENT_LENGTH = 40;

export function valueText(secrets: Secrets, value: unknown): string {
  return secrets.isIn(value) ? HIDDEN : shortened(restoreNumbers(JSON.stringify(value)));
}

export function errorText(secrets: Secrets, error: CallError): string {
  return `error ${error.code}: ${shortened(secrets.redactError(error))}`;
}

export function callText(call: Call): string {
  const texts = chainOf(call).map(({ api: { secrets }, origin, variables }) => {
    if ("operation" in origin) return `operations/${origin.operation}.graphql`;
    const given = Object.entries(variables)
      .filter(([name]) => !/^nested\d+$/.test(name))
      .filter(([name, value]) => name !== "orderBy" || String(value) !== "PRIMARY_KEY_ASC")
      .map(([name, value]) => `${name}: ${argumentText(secrets, name, value)}`);
    return given.length > 0 ? `${origin.field}(${given.join(", ")})` : origin.field;
  });
  const [first = "", second] = texts;
  return texts.length === 2 && first === second ? `${first}, twice` : texts.join(", then ");
}

function argumentText(secrets: Secrets, name: string, value: unknown): string {
  if (value === NEW_ROW || name === "first" || name === "last") return String(value);
  if (name === "orderBy") return String([value].flat()[0]);
  // Cursors and node ids encode columns.
  if (name === "after" || (name === "nodeId" && secrets.fields.size > 0)) return "…";
  if (value instanceof ExactNumber) return value.digits;
  if (Array.isArray(value))
    return shortened(`[${value.map((item) => argumentText(secrets, "", item)).join(", ")}]`);
  if (typeof value === "object" && value !== null) {
    const fields = Object.entries(value).map(
      ([key, inner]) => `${key}: ${argumentText(secrets, key, inner)}`,
    );
    return `{${fields.join(", ")}}`;
  }
  if (typeof value !== "string" || value.length <= MAX_ARGUMENT_LENGTH || secrets.isIn(value))
    return valueText(secrets, value);
  return `${JSON.stringify(`${value.slice(0, 12)}…`)} (${value.length} characters)`;
}

export function outcomeText(
  secrets: Secrets,
  trail: Selected[],
  outcome: Outcome,
  other: Outcome,
): string {
  const isPersonal = trail.some((selected) => secrets.fields.has(coordinateOf(selected)));
  if ("error" in outcome) {
    return isPersonal
      ? `error ${outcome.error.code}: ${HIDDEN}`
      : errorText(secrets, outcome.error);
  }
  const { value } = outcome;
  const last = trail.at(-1);
  if (value === null) return "null";
  if (isPersonal) return HIDDEN;
  if (!last || last.children.length > 0) {
    const isShown =
      last !== undefined && !flatten([last]).some((each) => mayBePersonal(secrets, each));
    if (!Array.isArray(value)) return isShown ? valueText(secrets, value) : "an answer";
    const others = "value" in other && Array.isArray(other.value) ? other.value : [];
    const hasIds = value.some((row) => identityOf(row) !== undefined);
    return isShown && !hasIds ? valueText(secrets, value) : rowsText(secrets, last, value, others);
  }
  const type = getNamedType(last.field.type).name;
  // It encodes columns, so a few digits of its hash stand for it.
  if (type === "Cursor")
    return `cursor ${createHash("sha256").update(JSON.stringify(value)).digest("hex").slice(0, 4)}…`;
  return mayBePersonal(secrets, last) ? HIDDEN : valueText(secrets, value);
}

/** How many there are, and which of them the other side lacks. */
function rowsText(
  secrets: Secrets,
  list: Selected | undefined,
  rows: unknown[],
  others: unknown[],
): string {
  const count = counted(rows.length, "row");
  const id = list?.children.find(({ key }) => key === "id");
  if (!id || mayBePersonal(secrets, id)) return count;
  const known = new Set(others.map(identityOf));
  const own = rows.filter((row) => row !== null && !known.has(identityOf(row)));
  const isReordered = own.length === 0 && rows.length === others.length;
  const shown = (isReordered ? rows : own).map((row) =>
    valueText(secrets, (row as Row | null)?.id ?? null),
  );
  if (shown.length === 0) return count;
  const ids = [...shown.slice(0, MAX_IDS), ...(shown.length > MAX_IDS ? ["…"] : [])].join(", ");
  return `${count}, ${isReordered ? "in the order" : "among them"} id ${ids}`;
}

/** Cursors and node ids encode columns. */
function mayBePersonal(secrets: Secrets, selected: Selected): boolean {
  const type = getNamedType(selected.field.type).name;
  if (type === "Cursor") return secrets.fields.size > 0;
  return (
    secrets.fields.has(coordinateOf(selected)) ||
    (type === "ID" && secrets.hasFieldIn(selected.parent.name))
  );
}
