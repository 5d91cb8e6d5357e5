import { excerpt } from "../statements.ts";
import type { Call } from "./session.ts";

/** Thrown where a statement cannot run until what came before it has committed. */
export class Split extends Error {
  readonly call: Call;
  /** Whether it then runs outside any transaction, or first in the next. */
  readonly isOutside: boolean;

  constructor(call: Call, { isOutside }: { isOutside: boolean }) {
    super(excerpt(call.statement));
    this.call = call;
    this.isOutside = isOutside;
  }
}
