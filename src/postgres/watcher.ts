import type pg from "pg";

/** Follows the SQL of one request, to trace it or to cancel it. */
export interface SqlWatcher {
  /**
   * Hears of each round trip just before it is sent, and throws to prevent it. What it returns is
   * to be called when the answer has come.
   */
  onSend(connection: pg.ClientBase, text: string): (error?: unknown) => void;
}
