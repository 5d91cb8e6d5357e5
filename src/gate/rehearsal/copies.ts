import { randomInt } from "node:crypto";
import { ExitCode, messageOf, StillgateError, usageError, withHint } from "../../common/errors.ts";
import { listed, printable } from "../../common/words.ts";
import { withClient } from "../../postgres/client.ts";
import { makePrivateCopy } from "../../postgres/copy/copy.ts";
import { NoCopy } from "../../postgres/copy/programs.ts";
import { noCopyFor } from "../../postgres/copy/transfer.ts";
import { DISK_FULL, isConnectionLost, sqlStateOf } from "../../postgres/sqlstate.ts";
import { attempt } from "./attempt.ts";
import type { Origins } from "./clearance.ts";
import {
  type CleanUps,
  closeAll,
  type Connection,
  connectTo,
  joinCallerRoles,
} from "./connection.ts";
import { differing, type Fingerprints, readFingerprints } from "./fingerprints.ts";
import type { Run } from "./run.ts";

/** A copy of the real database, and the gate's connection to it. */
export class Copy {
  /** Otherwise it is the team's, where nothing may commit. */
  readonly isPrivate: boolean;
  readonly origins: Origins;
  readonly #connection: Connection;

  constructor(connection: Connection, origins: Origins, isPrivate: boolean) {
    this.#connection = connection;
    this.origins = origins;
    this.isPrivate = isPrivate;
  }

  /** `work` gets the run with the copy's connection in place of its own. */
  async use<T>(run: Run, work: (onCopy: Run) => Promise<T>): Promise<T> {
    run.cost.rehearsed = this.isPrivate ? "on a private copy" : "on the given copy";
    try {
      return await work({ ...run, ...this.#connection, isCopy: true });
    } catch (error) {
      throw saidOfCopy(error);
    }
  }
}

/** The copy that a run has, or can get. */
export class Copies {
  /** False too once none could be made. */
  isWanted: boolean;
  #copy: Copy | undefined;
  #isOutdated = false;
  readonly #cleanUps: CleanUps = [];

  constructor(isWanted: boolean) {
    this.isWanted = isWanted;
  }

  /** The one that is open, unless the real database has committed something since. */
  get current(): Copy | undefined {
    return this.#isOutdated ? undefined : this.#copy;
  }

  async get(run: Run): Promise<Copy | undefined> {
    if (!this.isWanted || this.current) return this.current;
    await this.close();
    try {
      const { copyUrl } = run.config.gate;
      this.#copy = await (copyUrl === undefined
        ? this.#makePrivate(run)
        : this.#takeGiven(run, copyUrl));
      this.#isOutdated = false;
    } catch (error) {
      if (!(error instanceof NoCopy)) throw error;
      this.isWanted = false;
      run.cost.noCopy = printable(
        `No copy could be made: ${error.message.replace(/\s+/g, " ")}. ${error.remedy}`,
      );
      run.progress(`${run.cost.noCopy}\nGoing on in place.`);
    }
    return this.#copy;
  }

  /** Call it before anything runs, so that a copy that was given by mistake is told first. */
  async openGiven(run: Run): Promise<void> {
    if (run.config.gate.copyUrl !== undefined) await this.get(run);
  }

  outdate(): void {
    this.#isOutdated = true;
  }

  async close(): Promise<void> {
    this.#copy = undefined;
    await closeAll(this.#cleanUps);
  }

  async #makePrivate(run: Run): Promise<Copy> {
    const started = performance.now();
    const real = await fingerprintsOf(run);
    const order = {
      maxMegabytes: run.config.gate.copyMaxMb,
      onProgress: run.progress,
      onStatus: run.status,
    };
    const made = await makePrivateCopy(run, order);
    this.#cleanUps.push(() => made.destroy());
    const copy = await this.#connect(run, made.url, real, true).catch((error: unknown) => {
      throw noCopyFor(messageOf(error));
    });
    run.cost.copy = { megabytes: made.megabytes, ms: Math.round(performance.now() - started) };
    return copy;
  }

  async #takeGiven(run: Run, url: string): Promise<Copy> {
    if (this.#isOutdated) {
      throw new NoCopy(
        "GATE_COPY_URL lacks what this run has already committed",
        "Deploy the rest by itself, with a newer copy.",
      );
    }
    await assertIsAnother(run, url);
    const copy = await this.#connect(run, url, await fingerprintsOf(run), false);
    const differences = differing(copy.origins.real, copy.origins.copy);
    if (differences.length === 0) return copy;
    throw new StillgateError(
      "COPY_DIFFERS",
      printable(
        `GATE_COPY_URL is no copy of the database as it is now. They differ in ${listed(differences)}. Nothing has run.`,
      ),
      {
        hint: "Make the copy again, with its roles, owners and grants. Or unset GATE_COPY_URL and pass --copy, for a private one.",
      },
    );
  }

  async #connect(run: Run, url: string, real: Fingerprints, isPrivate: boolean): Promise<Copy> {
    const connection = await connectTo(url, { ...run, cleanUps: this.#cleanUps });
    return new Copy(
      connection,
      { real, copy: await fingerprintsOf({ ...run, ...connection }) },
      isPrivate,
    );
  }
}

export function fingerprintsOf(run: Run): Promise<Fingerprints> {
  return attempt(run, async () => {
    await joinCallerRoles(run, run.versions);
    return readFingerprints(run.client);
  });
}

/** A physical clone has the real server's identifier, but not its locks. */
async function assertIsAnother({ client }: Run, url: string): Promise<void> {
  const key = randomInt(2 ** 47);
  await client.query("select pg_advisory_lock($1)", [key]);
  const { rows } = await withClient(url, (other) =>
    other.query<{ isReal: boolean; isStandby: boolean }>(
      `select not pg_try_advisory_xact_lock($1) as "isReal", pg_is_in_recovery() as "isStandby"`,
      [key],
    ),
  ).finally(() => client.query("select pg_advisory_unlock($1)", [key]));
  if (!rows[0]?.isReal && !rows[0]?.isStandby) return;
  throw usageError(
    "COPY_IS_REAL",
    `GATE_COPY_URL leads to ${rows[0].isReal ? "the real database" : "a standby, where no change can run"}. Nothing has run.`,
    "Give it the URL of a branch or a restored backup. Or unset it and pass --copy, for a private copy.",
  );
}

function saidOfCopy(error: unknown): unknown {
  if (isConnectionLost(error) || sqlStateOf(error) === DISK_FULL) {
    return new StillgateError(
      "COPY_FAILED",
      `Failed: the rehearsal on the copy broke off: ${messageOf(error)}\n\nThe real database has not run it.`,
      {
        hint: "See that the copy has room on its disk, and run the command again. --no-copy rehearses in place.",
        cause: error,
      },
    );
  }
  if (!(error instanceof StillgateError) || error.exitCode !== ExitCode.failed) return error;
  const where =
    "That was on a copy. If it lacks something that the real server has, such as an extension, pass --no-copy.";
  return withHint(error, where);
}
