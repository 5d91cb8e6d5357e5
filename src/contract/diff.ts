import { ChangeType, CriticalityLevel, diff } from "@graphql-inspector/core";
import type { GraphQLSchema } from "graphql";

export interface SchemaChange {
  /** `Type`, `Type.field` or `Type.field.argument`. */
  path: string;
  type: string;
  message: string;
  /** Whether a client written against the older schema could fail or get another answer. */
  breaking: boolean;
}

/** The library calls these merely dangerous, but they change what an unchanged call does. */
const CHANGED_DEFAULTS = new Set<string>([
  ChangeType.FieldArgumentDefaultChanged,
  ChangeType.InputFieldDefaultValueChanged,
]);

export async function diffSchemas(from: GraphQLSchema, to: GraphQLSchema): Promise<SchemaChange[]> {
  return (
    (await diff(from, to))
      .map(({ path = "", type, message, criticality }) => ({
        path,
        type: String(type),
        message,
        breaking:
          criticality.level === CriticalityLevel.Breaking || CHANGED_DEFAULTS.has(String(type)),
      }))
      // Directives only annotate the exported SDL.
      .filter(({ type }) => !type.startsWith("DIRECTIVE_"))
      // The parts of a type or field that is itself new can break nobody.
      .map((change, _, all) => ({
        ...change,
        breaking: change.breaking && !all.some((other) => addsParentOf(change, other)),
      }))
  );
}

function addsParentOf(change: SchemaChange, other: SchemaChange): boolean {
  const isAddition = other.type === ChangeType.TypeAdded || other.type === ChangeType.FieldAdded;
  return isAddition && change.path.startsWith(`${other.path}.`);
}

export async function findBreaks(from: GraphQLSchema, to: GraphQLSchema): Promise<SchemaChange[]> {
  return (await diffSchemas(from, to)).filter(({ breaking }) => breaking);
}
