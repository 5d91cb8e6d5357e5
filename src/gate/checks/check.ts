import { type Api, gather, type ServedApi } from "../compare/api.ts";
import type { Change } from "../rehearsal/change.ts";
import type { Run } from "../rehearsal/run.ts";
import type { Sides } from "../rehearsal/side.ts";
import type { Finding } from "../report/findings.ts";

/** Looks at what the impact calls for, and at nothing else. */
export type Check = (subject: Subject) => Promise<Finding[]>;

/** One change before the checks. */
export interface Subject {
  run: Run;
  change: Change;
  sides: Sides;
  apis: Api[];
}

/** A version that was not served before has no answer to keep. */
export function forEachServed(check: (api: ServedApi) => Promise<Finding[]>): Check {
  return ({ apis }) =>
    gather(
      apis.filter((api): api is ServedApi => api.served !== undefined),
      check,
    );
}
