import { usageError } from "../../common/errors.ts";
import type { Change } from "../rehearsal/change.ts";

/** Any space but a line break may part its words, as text pasted from a page has others. */
const COMMENT = /(?:--|\/\*)[^\S\r\n]*stillgate:[^\S\r\n]*accept\b(.*?)(?=\*\/|$)/gim;
const ID = /^(v\d+|audit):\S+$/;

/** `place` is where it was written, as in `db/V2.sql:1: `. */
export function assertId(id: string, place = ""): void {
  if (ID.test(id)) return;
  throw usageError(
    "INVALID_ACCEPT",
    `${place}${JSON.stringify(id)} is not the id of a problem.`,
    "Copy the id from the refusal, as in v1:Invoice.dueOn.",
  );
}

/** The ids that the change itself accepts. */
export function acceptedIn(change: Change): string[] {
  const sent = change.isTools ? change.sql().map((text) => ({ path: "", text })) : [];
  const sources = [...(change.sources ?? []), ...sent];
  return sources.flatMap(({ path, text }) =>
    Array.from(text.matchAll(COMMENT), ({ 0: comment, 1: rest = "", index }) => {
      const place = path && `${path}:${text.slice(0, index).split("\n").length}: `;
      const [given = "", ...reason] = rest.trim().split(/\s+/);
      const id = given.replace(/[:,]$/, "");
      assertId(id, place);
      if (/^(<reason>)?$/.test(reason.join(" "))) {
        throw usageError(
          "INVALID_ACCEPT",
          `${place}"${comment.trim()}" gives no reason.`,
          "After the id, tell the reviewer why partners may see this change.",
        );
      }
      return id;
    }),
  );
}
