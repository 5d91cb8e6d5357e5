import type { Build } from "./builds.ts";
import type { State } from "./state.ts";

/** The database without the change, or with it. */
export interface Side extends State {
  name: "before" | "after";
  builds: Build[];
}

/** Until a database can serve some version, it has no partner to break. */
export function isServing({ builds }: Side): boolean {
  return builds.some(({ built }) => built);
}

/** Looks at one side through the run's connection, and leaves the transaction as it found it. */
export type Reading<T> = (side: Side) => Promise<T>;

export interface Both<T> {
  before: T;
  after: T;
}

/**
 * How a check sees the database. Readings that are asked for together share one application of the
 * change. Each should be brief, as partners may be waiting, and may be made more than once.
 */
export interface Sides {
  before: Side;
  after: Promise<Side>;
  /** Checks add to it as they go, for the line on a terminal. */
  progress: { rows: number; rowsInAll: number; calls: number };
  readBefore<T>(reading: Reading<T>): Promise<T>;
  readAfter<T>(reading: Reading<T>): Promise<T>;
  /** On the same rows, whatever other sessions write meanwhile. */
  readBoth<T>(reading: Reading<T>): Promise<Both<T>>;
}

/** Why a reading could not be made. What needed it is reported as unchecked. */
export class Unreadable extends Error {
  readonly remedy: string;

  constructor(reason: string, remedy: string) {
    super(reason);
    this.remedy = remedy;
  }
}

/** For `catch`: what could not be read gives nothing, and `note` hears why. */
export function orNothing(note?: (reason: Unreadable) => unknown): (error: unknown) => [] {
  return (error) => {
    if (!(error instanceof Unreadable)) throw error;
    note?.(error);
    return [];
  };
}

export function needsEnumValueCommitted(): Unreadable {
  return new Unreadable(
    "it needs a new enum value committed",
    "Put ALTER TYPE … ADD VALUE in a migration of its own, before the one that names the value.",
  );
}
