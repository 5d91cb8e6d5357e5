import { createHash, timingSafeEqual } from "node:crypto";
import type { Settings } from "../shared/settings.ts";
import { int32, message, type Message, readStrings } from "../wire/frames.ts";
import { Ask, databaseError, Say } from "../wire/messages.ts";
import type { Peer } from "../wire/peer.ts";

/** What a connection must name. The password is made for one run. */
export interface Login {
  user: string;
  database: string;
  password: string;
}

export type Greeting = { database: string; settings: Settings } | { cancelKey: Buffer };

/** Stands for a database of the same name on another host, which may be the same database. */
export const IN_DOUBT = "stillgate_in_doubt";

const VERSION_3_0 = 3 << 16;
const CANCEL = 80877102;
const ENCRYPTION = [80877103, 80877104];
const SEND_PASSWORD = 3;
/** PostgreSQL's own limit before a client has logged in. */
const SMALL = { maxBytes: 10_000 };
const NOT_SETTINGS = /^(user|database|options|replication|_pq_\..*)$/;

/** Undefined if the client left. Throws the error that it is to be turned away with. */
export async function greet(
  peer: Peer,
  login: Login,
  isShadow: (database: string) => boolean,
): Promise<Greeting | undefined> {
  const opening = (await peer.read({ ...SMALL, isTyped: false }))?.body;
  if (!opening) return undefined;
  const version = opening.readInt32BE();
  if (version === CANCEL) return { cancelKey: opening.subarray(4) };
  if (ENCRYPTION.includes(version)) {
    peer.write(Buffer.from("N"));
    return greet(peer, login, isShadow);
  }
  if (version >> 16 !== 3) throw databaseError("0A000", "unsupported frontend protocol");

  const parameters = pairsOf(readStrings(opening.subarray(4)).strings);
  const extensions = [...parameters.keys()].filter((name) => name.startsWith("_pq_."));
  if (version !== VERSION_3_0 || extensions.length > 0) {
    peer.write([
      message(Say.protocolVersion, int32(VERSION_3_0), int32(extensions.length), ...extensions),
    ]);
  }

  peer.write([message(Say.authentication, int32(SEND_PASSWORD))]);
  const reply = await peer.read(SMALL);
  if (!reply) return undefined;
  const [password = ""] = readStrings(reply.body).strings;
  if (reply.type !== Ask.password || !timingSafeEqual(digest(password), digest(login.password))) {
    throw databaseError("28P01", "password authentication failed", {
      hint: "stillgate guard gives its password in DATABASE_URL and PGPASSWORD.",
    });
  }
  if (parameters.get("database") === IN_DOUBT) {
    throw databaseError(
      "28000",
      `stillgate guard cannot tell whether "${login.database}" on another host is the database that it guards. If it is, give the tool the host of DATABASE_URL. If not, put that address in the tool's own config.`,
    );
  }
  const user = parameters.get("user");
  const database = parameters.get("database") ?? login.user;
  if (user !== login.user || (database !== login.database && !isShadow(database))) {
    const text = `stillgate guard serves only the database "${login.database}", as "${login.user}"`;
    throw databaseError("28000", text);
  }
  if (!/^(0|false|off|no)$/.test(parameters.get("replication") ?? "off")) {
    throw databaseError("0A000", "stillgate guard serves no replication connection");
  }
  const own = [...parameters].filter(([name]) => !NOT_SETTINGS.test(name));
  return {
    database,
    settings: Object.fromEntries([...optionsOf(parameters.get("options")), ...own]),
  };
}

/** What a server says once a client has logged in. */
export function welcome(announced: Settings, cancelKey: Buffer): Message[] {
  return [
    message(Say.authentication, int32(0)),
    ...Object.entries(announced).map((pair) => message(Say.parameter, ...pair)),
    message(Say.cancelKey, cancelKey),
  ];
}

function pairsOf(strings: string[]): Map<string, string> {
  const pairs = new Map<string, string>();
  for (let at = 0; strings[at]; at += 2)
    pairs.set(strings[at]?.toLowerCase() ?? "", strings[at + 1] ?? "");
  return pairs;
}

/** `-c name=value` and `--name=value`, in which a backslash keeps a space. */
function optionsOf(options = ""): [string, string][] {
  return Array.from(
    options.matchAll(/(?:-c\s*|--)([^=\s]+)=((?:\\.|\S)*)/g),
    ([, name = "", value = ""]) => [
      name.toLowerCase().replaceAll("-", "_"),
      value.replace(/\\(.)/g, "$1"),
    ],
  );
}

function digest(text: string): Buffer {
  return createHash("sha256").update(text).digest();
}
