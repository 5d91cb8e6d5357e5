// Every reason for which the gate says "unchecked". The codes are a part of the interface.

/** A part of a version, such as `Mutation.registerSample` of `v1`. */
export interface Place {
  version: string;
  part: string;
}

const operation = ({ version }: Place, what: string): string =>
  `Add an operation ${what} to test/contract/${version}/operations/.`;

const OR_ACCEPT = "If none can, accept it by its id.";

export const REMEDIES = {
  NO_PARTNERS: () => "Create a key for a partner who has rows: stillgate keys create --partner ID",
  NO_ROWS: () =>
    "Give a known partner rows there. If they show only with more claims than partner_id, set gate.claims.",
  CANNOT_READ: () => "Mend the view. If it needs more claims than partner_id, set gate.claims.",
  NO_KEY: () => "Give the view a @primaryKey.",
  NO_WORKING_CALL: (place) => operation(place, "with which it succeeds"),
  NOT_REACHED: (place) => `${operation(place, "that runs into it")} ${OR_ACCEPT}`,
  NO_EVIDENCE: (place) => operation(place, "that shows it"),
  NOT_PROVED: () => "Back it with a validated constraint, or with coalesce in the view.",
  HIDDEN_DATA: (place) => `${operation(place, "that draws on the changed rows")} ${OR_ACCEPT}`,
  UNSTABLE_VALUE: () => "Compare it by other means, and then accept it by its id.",
  NOT_COMPILED: () => "Try those statements on a test database, and then accept it by its id.",
  EVENTS_CHANGED: () => "Try the subscription on a test database, and then accept it by its id.",
  ACTS_OUTSIDE: ({ part }) => `If calling it does no harm, add "${part}" to gate.allowCalls.`,
  SEQUENCE_NOT_OWNED: () => "Make the migration user the sequence's owner.",
  TOO_SLOW: () => "Give it an index that serves it, or raise gate.statementTimeoutMs.",
  TOO_LARGE: () => "Make the change in smaller steps.",
  OUT_OF_TIME: () => "Raise gate.budgetMs, or make the change in smaller steps.",
  NEEDS_COPY: () => "Rehearse on a copy, where nobody waits: --copy",
  NEW_ENUM_VALUE: () =>
    "Put ALTER TYPE … ADD VALUE in a migration of its own, and use --copy or deploy it first.",
  NOT_REHEARSED: () => "Compare it by other means, and then accept it by its id.",
  NO_TRANSACTION: () => "Deploy that file by itself, with --no-strict.",
  REFUSED_FIRST: () => "Mend what is refused, and run it again.",
} satisfies Record<string, (place: Place) => string>;

export type ReasonCode = keyof typeof REMEDIES;

/** Why something could not be compared. What needed it is reported as unchecked. */
export class Uncheckable extends Error {
  readonly code: ReasonCode;

  constructor(code: ReasonCode, reason: string) {
    super(reason);
    this.code = code;
  }
}

/** For `catch`: what could not be compared gives nothing, and `note` hears why. */
export function orNothing(note?: (reason: Uncheckable) => unknown): (error: unknown) => [] {
  return (error) => {
    if (!(error instanceof Uncheckable)) throw error;
    note?.(error);
    return [];
  };
}
