import { StillgateError } from "../../common/errors.ts";
import type { ViewsAside } from "../../migrate/index.ts";
import type { Backend } from "../wire/backend.ts";
import type { Recording } from "./recording.ts";
import type { ReplacedTables } from "./replaced.ts";
import type { Session } from "./session.ts";
import type { SettingsSwitch } from "./settings.ts";

/** Stands for a transaction of the tool's, or for a savepoint in one. */
export interface Savepoint {
  id: string;
  owner: Session;
  /** The tool's name for it; none for a transaction. */
  name: string | undefined;
  /** Who has written since it was set. */
  writers: Set<Session>;
  /** Whether another connection has had a turn since then. */
  isShared: boolean;
  /** Committed or released, though it may have to wait for those above it. */
  isEnded: boolean;
  /** How many steps of the recording precede it. */
  position: number;
  away: ViewsAside["away"];
}

interface Parts {
  backend: Backend;
  recording: Recording;
  aside: ViewsAside;
  replaced: ReplacedTables;
  settings: SettingsSwitch;
}

/** The transactions of all the tool's connections, as one stack of savepoints. */
export class Savepoints {
  readonly #parts: Parts;
  #stack: Savepoint[] = [];
  #count = 0;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** Its transaction, then the savepoints in that. */
  of(session: Session): Savepoint[] {
    return this.#stack.filter(({ owner, isEnded }) => owner === session && !isEnded);
  }

  noteTurn(session: Session): void {
    for (const each of this.#stack) each.isShared ||= each.owner !== session;
  }

  noteWrite(session: Session): void {
    for (const { writers } of this.#stack) writers.add(session);
  }

  /** Opens a transaction, unless it has one. */
  async begin(session: Session): Promise<void> {
    if (this.of(session).length === 0) await this.open(session);
  }

  async open(owner: Session, name?: string): Promise<void> {
    const id = `stillgate_tool_${++this.#count}`;
    const savepoint = {
      id,
      owner,
      name,
      writers: new Set<Session>(),
      isShared: false,
      isEnded: false,
      position: 0,
      away: [],
    };
    this.#stack.push(savepoint);
    await this.#set(savepoint);
  }

  /** Keeps the work done since the savepoint, and ends it with its owner's later ones. */
  async end(savepoint: Savepoint): Promise<void> {
    for (const each of this.#from(savepoint)) each.isEnded ||= each.owner === savepoint.owner;
    const [lowest] = this.#stack.splice(this.#stack.findLastIndex(({ isEnded }) => !isEnded) + 1);
    if (lowest)
      await this.#parts.recording.do(() => this.#parts.backend.defer(`release ${lowest.id}`));
  }

  /** Undoes its owner's work since the savepoint, which stays. */
  async undo(savepoint: Savepoint): Promise<void> {
    const { backend, recording, aside, settings, replaced } = this.#parts;
    await recording.do(() => replaced.catchUp());
    const { owner, writers, isShared } = savepoint;
    const later = this.#from(savepoint).slice(1);
    for (const each of later) each.isEnded ||= each.owner === owner;
    if (isShared && !writers.has(owner)) return;
    if (writers.size > 1)
      throw entangled("one connection rolled back its writes after another had written too");

    // After a switch of connections, the rollback could bring back another's settings.
    const own = isShared ? await settings.read() : undefined;
    recording.markUndone(savepoint.position);
    await recording.do(() => {
      backend.defer(`rollback to ${savepoint.id}`);
      aside.away = savepoint.away;
    });
    writers.clear();
    if (own) await settings.apply(own);
    this.#stack = this.#stack.filter((each) => !later.includes(each) || !each.isEnded);
    for (const each of later) if (!each.isEnded) await this.#set(each);
  }

  /** Checks that all that lies below `limit`, or all that there is, could commit now. */
  assertCommittable(limit?: Savepoint): void {
    if (this.#below(limit).some(({ owner, writers, isEnded }) => !isEnded && writers.has(owner))) {
      throw entangled("one connection needed a commit while another had uncommitted writes");
    }
  }

  /** Sets them again in the gate's next transaction. */
  async renew(limit?: Savepoint): Promise<void> {
    for (const each of this.#below(limit)) {
      each.writers.clear();
      each.isShared = true;
      await this.#set(each);
    }
    if (!limit) return;
    const shift = this.#parts.recording.steps.length - limit.position;
    for (const each of this.#from(limit)) each.position += shift;
  }

  #set(savepoint: Savepoint): Promise<void> {
    const { backend, recording, aside } = this.#parts;
    savepoint.position = recording.steps.length;
    return recording.do(() => {
      backend.defer(`savepoint ${savepoint.id}`);
      savepoint.away = aside.away;
    });
  }

  #from(savepoint: Savepoint): Savepoint[] {
    return this.#stack.slice(this.#stack.indexOf(savepoint));
  }

  #below(limit: Savepoint | undefined): Savepoint[] {
    return this.#stack.slice(0, limit && this.#stack.indexOf(limit));
  }
}

function entangled(what: string): StillgateError {
  return new StillgateError(
    "GUARD_UNSUPPORTED",
    `Failed: ${what}. In guard's one transaction, their work cannot be kept apart.`,
    {
      hint: "Have the migration write through one connection.",
    },
  );
}
