import { canonicalVersion, parseVersion } from "./version.ts";

const MAX_DESCRIPTION = 200;

export const CALLBACK_EVENTS = [
  "beforeMigrate",
  "beforeEachMigrate",
  "afterEachMigrate",
  "afterMigrateApplied",
  "afterMigrate",
] as const;
export type CallbackEvent = (typeof CALLBACK_EVENTS)[number];

/** Flyway's other events, which Stillgate has no moment for. */
const OTHER_EVENT = new RegExp(
  "^(?:(?:before|after)(?:Each)?(?:Migrate|Undo)(?:Statement)?(?:Error)?" +
    "|(?:before|after)(?:Clean|Validate|Baseline|Repair|Info|Connect)(?:Error)?" +
    "|after\\w+OperationFinish|beforeRepeatables|afterVersioned|(?:beforeC|c)reateSchema)" +
    "(?=(?:__.*)?\\.sql$)",
);

export interface MigrationName {
  type: "SQL" | "SQL_BASELINE";
  /** Null for a repeatable migration. */
  version: string | null;
  description: string;
}

export interface CallbackName {
  event: CallbackEvent;
  description: string;
}

/** What a file's name makes it; undefined if the name is not one of Flyway's. */
export function parseName(fileName: string): MigrationName | CallbackName | "undo" | undefined {
  const match = /^(.+?)(?:__(.*))?\.sql$/i.exec(fileName);
  if (!match) return undefined;
  const [, head = "", tail = ""] = match;
  const description = abbreviate(tail.replaceAll("_", " "));

  const event = CALLBACK_EVENTS.find((name) => name === head);
  if (event) return { event, description };
  if (head === "R" && description !== "") return { type: "SQL", version: null, description };

  const version = parseVersion(head.slice(1));
  if (version === undefined) return undefined;
  if (head.startsWith("V")) return { type: "SQL", version, description };
  if (head.startsWith("B")) return { type: "SQL_BASELINE", version, description };
  return head.startsWith("U") ? "undo" : undefined;
}

/** For a name that `parseName` does not know, the event at which Flyway would run the file. */
export function otherEventOf(fileName: string): string | undefined {
  return OTHER_EVENT.exec(fileName)?.[0];
}

/** A valid name that the author of an invalid one may have meant. */
export function suggestName(fileName: string): string | undefined {
  const match = /^(?:([vb]?)[ _-]?(\d+(?:[._]\d+)*)|r)[ _.-]+([^.]+)/i.exec(fileName.trim());
  if (!match) return undefined;
  const [, prefix = "", version, description = ""] = match;
  const head = version === undefined ? "R" : `${prefix.toUpperCase() || "V"}${version}`;
  const name = description.toLowerCase() === "sql" ? `${head}.sql` : `${head}__${description}.sql`;
  return parseName(name) ? name : undefined;
}

/** What ties a file to its history rows: the version or, without one, the description. */
export function identityOf(item: { version: string | null; description: string }): string {
  return item.version === null
    ? `description "${item.description}"`
    : `version ${canonicalVersion(item.version)}`;
}

function abbreviate(description: string): string {
  return description.length > MAX_DESCRIPTION
    ? `${description.slice(0, MAX_DESCRIPTION - 3)}...`
    : description;
}
