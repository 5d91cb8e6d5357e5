import type { Both } from "../impact/changes.ts";
import type { State } from "./baseline.ts";
import type { Build } from "./builds.ts";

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

/**
 * How a check sees the database. Readings that are asked for together share one application of the
 * change. Each should be brief, as partners may be waiting, and may be made more than once.
 */
export interface Sides {
  before: Side;
  after: Promise<Side>;
  /**
   * The change is too costly to undo and apply again. What is asked of the side before it must then
   * be asked without waiting for the side after it, or it fails with NEEDS_COPY.
   */
  isOneWay: boolean;
  /** Checks add to it as they go, for the line on a terminal. */
  progress: { rows: number; rowsInAll: number; calls: number };
  readBefore<T>(reading: Reading<T>): Promise<T>;
  readAfter<T>(reading: Reading<T>): Promise<T>;
  /** On the same rows, whatever other sessions write meanwhile. */
  readBoth<T>(reading: Reading<T>): Promise<Both<T>>;
}
