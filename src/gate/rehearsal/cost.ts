/** What a run has asked of the real database so far. */
export interface Cost {
  /** "nowhere" if no change needed a rehearsal. */
  rehearsed: "nowhere" | "in place" | "on a private copy" | "on the given copy";
  /** The size of a private copy, and how long it took to make. */
  copy?: { megabytes: number; ms: number };
  /** Why no copy could be made, and how to mend that. */
  noCopy?: string;
  /** How often it ran the file, or the tool's work, that it ran most. */
  applications: number;
  /** How long the committed changes took by themselves. */
  appliedMs: number;
  /** The longest that locks were held at a time. */
  lockedMs: number;
  /** For how long in all some other session was waiting for the gate. */
  waitedMs: number;
  /** What the change has done that no rollback undoes. */
  traces: string[];
}

export function noCost(): Cost {
  return {
    rehearsed: "nowhere",
    applications: 0,
    appliedMs: 0,
    lockedMs: 0,
    waitedMs: 0,
    traces: [],
  };
}
