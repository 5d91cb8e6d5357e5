import { type ReasonCode, REMEDIES } from "../rehearsal/uncheckable.ts";

export type Finding = Problem | Unchecked | Compared | Note;

/** In the order in which a report lists them. */
export const KINDS = [
  "shape",
  "leak",
  "rows",
  "promises",
  "reads",
  "writes",
  "isolation",
  "speed",
  "events",
  "access",
  "bodies",
  "audit",
] as const;

export type Kind = (typeof KINDS)[number];

/** One way in which a change would break a promise. */
export interface Problem {
  state: "broken";
  kind: Kind;
  /** Undefined for an audit error, which need not belong to one. */
  version?: string;
  /** What is broken, by the name that `--accept` takes after the version. A shape has none. */
  part?: string;
  /** On one line. */
  summary: string;
  /** What a partner gets, as it may be printed. */
  before?: string;
  after?: string;
  details: string[];
  /** What a partner must have called to be hit, as `stillgate.usage` names it. */
  coordinates: string[];
  /** The ids of the only partners that it hits, if they are known. */
  partners?: string[] | undefined;
  /** Whether --accept-data-changes lets it through. */
  isDataChange?: boolean;
  /** A call that shows it. */
  witness?: { query: string; variables: Record<string, unknown>; claims: Record<string, unknown> };
  advice: string;
}

/** A part of the contract that the change may have broken, and that could not be compared. */
export interface Unchecked {
  state: "unchecked";
  version: string;
  part: string;
  code: ReasonCode;
  reason: string;
}

export interface Compared {
  state: "compared";
  version: string;
  part: string;
  rows?: number;
  calls?: number;
  callers: string[];
  /** The fields that were seen with a value in hand, and those that should have been. */
  exercised: string[];
  promised: string[];
}

export interface Note {
  state: "note";
  text: string;
}

/** A file, or a part of a contract, that the gate could not try in full. */
export interface Gap {
  path: string;
  reason: string;
  id?: string | undefined;
  code?: ReasonCode | undefined;
  remedy?: string;
}

export function gapOf([path = ""]: string[], gap: Unchecked): Gap {
  return {
    path,
    reason: gap.reason,
    id: idOf(gap),
    code: gap.code,
    remedy: REMEDIES[gap.code](gap),
  };
}

export function idOf({
  version = "audit",
  part,
}: Pick<Problem, "version" | "part">): string | undefined {
  return part === undefined ? undefined : `${version}:${part}`;
}

export function withState<State extends Finding["state"]>(
  findings: Finding[],
  state: State,
): Extract<Finding, { state: State }>[] {
  return findings.filter(
    (each): each is Extract<Finding, { state: State }> => each.state === state,
  );
}

export function fileGap(path: string, code: ReasonCode, reason: string): Gap {
  return { path, code, reason, remedy: REMEDIES[code]({ version: "", part: "" }) };
}
