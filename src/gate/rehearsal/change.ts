/** What the gate judges: migration files, or the work of another tool. */
export interface Change {
  /** What a report calls it: the files' paths, or the tool's command. */
  names: string[];
  /**
   * Applies it on the run's connection, in the open transaction, which it must not end. The first
   * call is real, and a change that is proved harmless gets no other. Otherwise rehearsals follow,
   * which are rolled back, and then a real call that commits.
   */
  apply(purpose: "real" | "rehearsal"): Promise<void>;
  /** Its statements, as far as they are known by now. */
  sql(): string[];
  /** Its files, in which to look for `-- stillgate:accept`. Another tool's change has only statements. */
  sources?: { path: string; text: string }[];
  /** False if more of the run follows, so that the contract's additions need not be there yet. */
  isFinal: boolean;
}
