import { qualifiedName } from "../../catalog/objects/model.ts";
import { StillgateError } from "../../common/errors.ts";
import { listed, printable } from "../../common/words.ts";
import { dependenciesOf } from "../impact/dependencies.ts";
import { differing, type Fingerprints, readFingerprints } from "./fingerprints.ts";
import type { Applied } from "./measure.ts";
import type { Run } from "./run.ts";

/** What a change did in the rehearsal that it passed. It may commit only if it does the same again. */
export interface Clearance {
  fingerprints: Fingerprints;
  /** The names of the tables and columns that it wrote, as far as a version reaches them. */
  written: string[];
  /** Those of all that a version reaches. What happens to the rest is nothing to partners. */
  reached: Set<string>;
  /** Set if the rehearsal was on a copy. */
  origins: Origins | undefined;
}

/** The two databases when the copy was taken up. */
export type Origins = Record<"real" | "copy", Fingerprints>;

/** With the change applied. */
export async function clearanceOf(
  run: Run,
  applied: Applied,
  origins?: Origins,
): Promise<Clearance> {
  const reached = [applied.objects.before, applied.objects.after].flatMap((objects) =>
    run.versions.flatMap(({ settings }) =>
      [...dependenciesOf(objects, settings).all].map((object) => {
        const whole = qualifiedName(objects.byId.get(object.parent ?? "") ?? object);
        const isWritten = object.kind !== "sequence" && applied.written.has(object.id);
        return {
          whole,
          written: isWritten ? [object.kind === "column" ? `${whole}.${object.name}` : whole] : [],
        };
      }),
    ),
  );
  return {
    fingerprints: await readFingerprints(run.client),
    written: [...new Set(reached.flatMap(({ written }) => written))],
    reached: new Set(reached.map(({ whole }) => whole)),
    origins,
  };
}

/** Throws unless the change, as it is `applied` now, has done no more than was cleared. */
export async function assertCleared(run: Run, applied: Applied, cleared: Clearance): Promise<void> {
  const now = await clearanceOf(run, applied);
  const { origins } = cleared;
  // A private copy may print in its own way what neither run has touched.
  const touched = origins && [
    ...differing(origins.real, now.fingerprints),
    ...differing(origins.copy, cleared.fingerprints),
  ];
  const differences = [
    ...differing(cleared.fingerprints, now.fingerprints)
      .filter(
        (name) =>
          (touched?.includes(name) ?? true) && [now, cleared].some((each) => isReached(name, each)),
      )
      .map((name) => `${name} is not as it was then`),
    ...now.written
      .filter((name) => !cleared.written.some((known) => `${name}.`.startsWith(`${known}.`)))
      .map((name) => `it wrote ${name}`),
  ];
  if (differences.length === 0) return;
  throw new StillgateError(
    "REHEARSAL_DIFFERS",
    printable(
      `The change did not do what it had done in its rehearsal, and was rolled back: ${listed(differences)}.`,
    ),
    {
      hint: `Run it again if the database changed meanwhile${origins ? ", on a newer copy if it is your own" : ""}. A change that depends on the time, or on which database it is in, cannot be rehearsed.`,
    },
  );
}

/** Throws if the real database, which has `now`, is no longer what was copied. */
export function assertUnchanged(now: Fingerprints, cleared: Clearance): void {
  const copied = cleared.origins?.real ?? now;
  const differences = differing(copied, now).filter((name) =>
    [copied, now].some((fingerprints) => isReached(name, { ...cleared, fingerprints })),
  );
  if (differences.length === 0) return;
  throw new StillgateError(
    "COPY_DIFFERS",
    printable(
      `Someone changed the database during the rehearsal: ${listed(differences)}. The change has not run there.`,
    ),
    { hint: "Run the command again." },
  );
}

function isReached(name: string, { fingerprints, reached }: Clearance): boolean {
  const whole = fingerprints.get(name)?.whole;
  return whole === null || reached.has(whole ?? "");
}
