// The difference between two contracts, in words for a partner.
import { ChangeType } from "@graphql-inspector/core";
import { type GraphQLSchema, type GraphQLType, isEnumType } from "graphql";
import { diffSchemas, type SchemaChange } from "./diff.ts";

export const CHANGE_HEADINGS = {
  breaking: "What you must change",
  deprecated: "Deprecated",
  changed: "Check what these mean now",
  added: "New",
};

export interface VersionChange {
  kind: keyof typeof CHANGE_HEADINGS;
  /** `Type`, `Type.field` or `Type.field(argument:)`. */
  coordinate: string;
  /** Continues a sentence that begins with the coordinate. */
  advice: string;
}

/** A type, field, argument or enum value. */
interface Member {
  type?: GraphQLType;
  description?: string | null;
  deprecationReason?: string | null;
  args?: readonly (Member & { name: string })[];
}

/** Every reader of a changelog asks for the same pair. */
const lastChanges = new WeakMap<GraphQLSchema, [GraphQLSchema, Promise<VersionChange[]>]>();

export function changesBetween(
  before: GraphQLSchema,
  after: GraphQLSchema,
): Promise<VersionChange[]> {
  const last = lastChanges.get(before);
  const changes = last?.[0] === after ? last[1] : compare(before, after);
  lastChanges.set(before, [after, changes]);
  return changes;
}

async function compare(before: GraphQLSchema, after: GraphQLSchema): Promise<VersionChange[]> {
  const changes = (await diffSchemas(before, after)).flatMap((change) => {
    const path = change.path.replace(/\.@.*/, "").split(".");
    const [old, now] = [memberAt(before, path), memberAt(after, path)];
    // What is new needs no list of its parts.
    if (!old && path.length > 1 && !memberAt(before, path.slice(0, -1))) return [];
    const [type = "", field, argument] = path;
    const coordinate = `${type}${field ? `.${field}` : ""}${argument ? `(${argument}:)` : ""}`;
    return { coordinate, ...describe(change, old, now) };
  });
  const distinct = new Map(changes.map((each) => [`${each.coordinate} ${each.advice}`, each]));
  return [...distinct.values()].sort((a, b) => a.coordinate.localeCompare(b.coordinate));
}

function memberAt(
  schema: GraphQLSchema,
  [name = "", field, argument]: string[],
): Member | undefined {
  const type = schema.getType(name) ?? undefined;
  if (!type || field === undefined) return type;
  if (isEnumType(type)) return type.getValue(field) ?? undefined;
  const member: Member | undefined = "getFields" in type ? type.getFields()[field] : undefined;
  return argument === undefined ? member : member?.args?.find((each) => each.name === argument);
}

function describe(
  { type, message, breaking }: SchemaChange,
  old: Member | undefined,
  now: Member | undefined,
): Omit<VersionChange, "coordinate"> {
  const kind = breaking ? "breaking" : "changed";
  if (old && !now) return { kind, advice: `is gone. ${old.deprecationReason ?? "Stop using it."}` };
  if (now && !old) {
    if (breaking)
      return { kind, advice: `is new and required. Send a value of \`${String(now.type)}\`.` };
    const typed = now.type ? ` (\`${String(now.type)}\`)` : "";
    return { kind: "added", advice: `is new${typed}. ${now.description ?? ""}`.trim() };
  }
  if (type.includes("DEPRECATION")) {
    const reason = now?.deprecationReason;
    return reason == null
      ? { kind, advice: "is no longer deprecated." }
      : { kind: "deprecated", advice: `is deprecated. ${reason}` };
  }
  // A description may be all that tells of a new unit or meaning.
  if (type.includes("DESCRIPTION")) {
    return {
      kind,
      advice: now?.description ? `now reads: ${now.description}` : "has no description.",
    };
  }
  if (type.endsWith("_TYPE_CHANGED") && old?.type && now?.type) {
    const [was, is] = [String(old.type), String(now.type)];
    const mayBeNull = type === ChangeType.FieldTypeChanged && was === `${is}!`;
    return { kind, advice: `was \`${was}\` and is \`${is}\`.${mayBeNull ? " Expect null." : ""}` };
  }
  return { kind, advice: `has changed: ${message}.` };
}
