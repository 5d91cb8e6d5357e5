// What a document is compiled to: statements, and how to read the answer's fields from their rows.
import type { FieldNode } from "graphql";
import type { CallState, Getter } from "./call.ts";
import type { Field } from "./resolve.ts";

export interface Statement {
  number: number;
  text: string;
  /** In the form by which the adaptor knows a statement that comes alone. */
  name: string;
  parameters: Getter[];
  /** These read what a mutation did, so they run once it has committed. */
  followers: Statement[];
}

/** How a field gets its value from that of its parent. `children` get theirs from it in turn. */
export interface Reading {
  read: (parent: never, call: CallState) => unknown;
  /** For a list of rows: how each item gets its value from one. */
  readItem?: Reading["read"];
  children?: Output[];
}

export interface Output extends Reading {
  field: Field;
  /** Each place where the document asks for it. */
  nodes: FieldNode[];
}

/** Something about the variables that shaped the SQL, such as whether one was null. */
export interface Assumption {
  get: Getter;
  value: unknown;
}

export interface Program {
  assumptions: Assumption[];
  statements: Statement[];
  write: (call: CallState) => string;
  size: number;
}
