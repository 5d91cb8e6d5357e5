import type { CatalogObject, Objects } from "../../catalog/objects/model.ts";
import type { Queryable } from "../../postgres/client.ts";
import { dependenciesOf } from "../impact/dependencies.ts";
import { CatalogOnly } from "./catalog-only.ts";
import type { Application } from "./change.ts";
import { type Footprint, Footprints } from "./footprint.ts";
import { claimLocks, viewsAbove } from "./locks.ts";
import type { Run } from "./run.ts";
import { holdSequences } from "./sequences.ts";

/** Thrown before a statement runs that this application of a change may not run. */
export class NotHere extends Error {
  /** Through what it can act outside the database. Undefined if it only needs a copy. */
  readonly door: string | undefined;

  constructor(door?: string) {
    super("A statement may not run here.");
    this.door = door;
  }
}

export interface ApplicationTerms {
  /** What becomes of the application: "if it passes" is how a change that proves harmless runs once. */
  commits: "never" | "if it passes" | "for sure";
  /** A copy is there for all else. */
  isCatalogOnly?: boolean;
  isLast?: boolean;
  mayActOutside?: boolean;
}

/** For one application of a change to the database whose catalog is `objects`. */
export function applicationOf(run: Run, objects: Objects, terms: ApplicationTerms): Application {
  const { commits, isCatalogOnly = false, mayActOutside = false } = terms;
  const [catalogOnly, footprints] = [
    new CatalogOnly(objects, run.versions),
    new Footprints(objects),
  ];
  const held = new Set<CatalogObject>();
  let hasTouchedRows = false;
  const isServed = (object: CatalogObject): boolean =>
    run.versions.some(({ settings }) => dependenciesOf(objects, settings).all.has(object));
  // Holding a sequence stops others' inserts, which a change that is likely to commit need not do.
  const willRollBack = ({ written }: Footprint): boolean =>
    commits === "never" || (commits === "if it passes" && [...written].some(isServed));

  const admit = async (statements: string[], client: Queryable = run.client): Promise<void> => {
    const prints = [...new Set(statements.flatMap((sql) => footprints.of(sql) ?? []))];
    const firstCostly = statements.findIndex((sql) => !catalogOnly.admits(sql));
    const touchesRows = firstCostly >= 0;
    const door = prints
      .flatMap(({ doors }) => doors)
      .find((name) => !run.config.gate.allowCalls.includes(name));
    if (touchesRows && door !== undefined && !mayActOutside) throw new NotHere(door);
    if (touchesRows && isCatalogOnly) throw new NotHere();
    // A later statement's lock would be taken too soon.
    const leading = touchesRows ? statements.slice(0, firstCostly + 1) : statements;
    await claimLocks(client, run.watch, viewsAbove(leading, objects, run.versions), {
      withNeighbours: false,
    });
    const sequences = prints
      .filter(willRollBack)
      .flatMap(({ reached }) =>
        [...reached].filter((each) => each.kind === "sequence" && !held.has(each)),
      );
    for (const sequence of sequences) held.add(sequence);
    await holdSequences(client, statements, sequences);
    hasTouchedRows ||= touchesRows;
  };
  const application: Application = {
    run,
    purpose: commits === "never" ? "rehearsal" : "real",
    isLast: terms.isLast ?? false,
    admit,
    hasTouchedRows: () => hasTouchedRows,
    reruns: 0,
    startAgain() {
      application.reruns += Number(hasTouchedRows);
      hasTouchedRows = false;
      held.clear();
    },
  };
  return application;
}
