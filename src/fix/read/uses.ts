import type { Column, Table } from "../changes/tables.ts";
import type { Fragment } from "./fragment.ts";

/** A table, a subquery or a row variable, whose columns a query can name. */
export interface Source {
  alias: string;
  table?: Table | undefined;
  /** Of a subquery. */
  outputs?: string[];
  /** Something names it by its table's name, which must then stay as an alias. */
  isNamed?: boolean;
  /** It stands where no alias may, as a policy's table does. */
  isAliasless?: boolean;
  /** Its columns are reached only through its name. */
  isRecord?: boolean;
}

/** What depends on a select list: its columns' names and types, only their types, or nothing. */
export type Reliance = "names" | "types" | "none";

export interface Output {
  reliance: Reliance;
  /** The reference is the whole of its item. */
  isWhole: boolean;
  /** The name that the item has only because of the reference. */
  takesName: boolean;
  /** The item's last token, and its name. */
  last: number;
  name: string;
  /** The view whose column the item is. */
  view?: Table | undefined;
}

/** Tokens `first` to `last` of a fragment. */
interface Place {
  fragment: Fragment;
  first: number;
  last: number;
}

/** A place where SQL speaks of a table or a column. */
export type Use = Place &
  (
    | { kind: "table"; table: Table; source?: Source }
    | {
        kind: "read";
        table: Table;
        column: Column;
        /** What the column's new name needs before it, to be unambiguous. */
        qualifier?: string | undefined;
        output?: Output | undefined;
        isCast?: boolean;
        /** Whatever takes the value turns a bigint into the integer that it needs. */
        isCoerced?: boolean | undefined;
      }
    /** Neither read nor written: a conflict's target, a grant, an index. */
    | { kind: "name"; table: Table; column: Column }
    | {
        kind: "write";
        table: Table;
        column: Column;
        value: [first: number, last: number] | undefined;
      }
    | {
        kind: "star";
        sources: Source[];
        reliance: Reliance;
        isCoerced: boolean | undefined;
        isInRoutine: boolean;
      }
    /** A name that a renamed column would take over. */
    | { kind: "shadowed"; qualifier: string }
    /** A column that none of these tables has. */
    | { kind: "unknown"; name: string; tables: Table[] }
  );

export type Read = Extract<Use, { kind: "read" }>;
