// A database URL as libpq reads it. `URL` cannot hold several hosts, and pg's own parser gives
// `sslmode` other meanings.
import { messageOf, type StillgateError, usageError } from "../common/errors.ts";
import { misspeltParameter } from "./url-parameters.ts";

const SSL_MODES = ["disable", "allow", "prefer", "require", "verify-ca", "verify-full"] as const;
export type SslMode = (typeof SSL_MODES)[number];

const TARGETS = ["any", "read-write", "read-only", "primary", "standby", "prefer-standby"] as const;
export type Target = (typeof TARGETS)[number];

const BINDINGS = ["disable", "prefer", "require"] as const;

const METHODS = ["password", "md5", "gss", "sspi", "scram-sha-256", "oauth", "none"] as const;
export type AuthMethod = (typeof METHODS)[number];

/** The variables that stand in for a missing parameter. pg reads those of the login itself. */
const VARIABLES = {
  host: "PGHOST",
  port: "PGPORT",
  sslmode: "PGSSLMODE",
  sslrootcert: "PGSSLROOTCERT",
  sslcert: "PGSSLCERT",
  sslkey: "PGSSLKEY",
  sslcrl: "PGSSLCRL",
  sslnegotiation: "PGSSLNEGOTIATION",
  channel_binding: "PGCHANNELBINDING",
  require_auth: "PGREQUIREAUTH",
  target_session_attrs: "PGTARGETSESSIONATTRS",
  connect_timeout: "PGCONNECT_TIMEOUT",
};

/** pg's own spellings, which the first release took. */
const SSL_ALIASES = new Map<string | undefined, SslMode>([
  ["true", "verify-full"],
  ["1", "verify-full"],
  ["false", "disable"],
  ["0", "disable"],
  ["no-verify", "require"],
]);

const PARTS = /^postgres(?:ql)?:\/\/(?:([^/?]*)@)?([^/?#]*)(?:\/([^?#]*))?(?:\?([^#]*))?(#.*)?$/s;
const HOST_AND_PORT = /^(?:\[(.+)\]|([^:[\]]*))(?::(\d*))?$/;

const SUBJECT = "The database URL ";

export interface Server {
  /** A name, an address, or the folder of a Unix socket. */
  host: string;
  port: number;
}

export interface DatabaseUrl {
  servers: Server[];
  user: string | undefined;
  password: string | undefined;
  database: string | undefined;
  /** Undefined leaves it to each server's kind of address. */
  sslMode: SslMode | undefined;
  channelBinding: (typeof BINDINGS)[number] | undefined;
  target: Target | undefined;
  connectTimeoutMs: number | undefined;
  /** Every parameter, by its name in lower case. */
  parameters: Record<string, string | undefined>;
}

/** Its errors never repeat a part of the URL that could be a password. */
export function parseDatabaseUrl(text: string, environment = process.env): DatabaseUrl {
  const parts = PARTS.exec(text.trim());
  if (!parts) throw invalid("must be a URL such as postgres://user:password@host:5432/database");
  const [, login, authority = "", path = "", query = "", fragment = ""] = parts;
  // A password that is cut short passes for a port and a database, which messages would repeat.
  if (login === undefined && /^[^=]*@/.test(path + query + fragment)) throw malformed();
  const [, user = "", password = ""] = /^([^:]*):?(.*)$/s.exec(login ?? "") ?? [];

  const parameters: DatabaseUrl["parameters"] = {};
  const set = (entries: [name: string, value: string | undefined][]): void => {
    for (const [name, value] of entries) if (value) parameters[name] = value;
  };
  set(Object.entries(VARIABLES).map(([name, variable]) => [name, environment[variable]]));
  set(Object.entries({ user: decode(user), password: decode(password), dbname: decode(path) }));
  set(Object.entries(hostsAndPorts(authority)));
  const endsInPassword = /(?:^|&)(?:ssl)?password=[^&]*$/i.test(query);
  const given = (endsInPassword ? query + fragment : query).split("&").map(nameAndValue);
  set([["sslmode", given.find(([name]) => name === "ssl")?.[1]]]);
  set(given);
  const [typo, meant] = misspeltParameter(parameters) ?? [];
  if (typo) throw invalid(`has an unknown parameter ${typo}; did you mean ${meant}?`);
  allowedMethods(parameters);

  return {
    servers: serversOf(parameters.host ?? "", parameters.port ?? ""),
    user: parameters.user,
    password: parameters.password,
    database: parameters.dbname,
    sslMode: sslModeOf(parameters),
    channelBinding: oneOf("channel_binding", parameters.channel_binding, BINDINGS),
    target: oneOf("target_session_attrs", parameters.target_session_attrs, TARGETS),
    connectTimeoutMs: timeoutOf(parameters.connect_timeout),
    parameters,
  };
}

/** The ways in which `require_auth` lets a server ask who is connecting. */
export function allowedMethods({ require_auth }: DatabaseUrl["parameters"]): AuthMethod[] {
  const entries = require_auth?.split(",") ?? [];
  const isDenial = entries.every((entry) => entry.startsWith("!"));
  if (!isDenial && entries.some((entry) => entry.startsWith("!"))) {
    throw invalid("has a require_auth with ! before some methods and not others");
  }
  const named = entries.map((entry) => oneOf("require_auth", entry.replace(/^!/, ""), METHODS));
  return METHODS.filter((method) => named.includes(method) !== isDenial);
}

/** What is wrong with the URL, in words that follow its name. */
export function problemWithUrl(text: string): string | undefined {
  try {
    parseDatabaseUrl(text);
    return undefined;
  } catch (error) {
    return messageOf(error).slice(SUBJECT.length);
  }
}

function hostsAndPorts(authority: string): { host: string; port: string } {
  const servers = authority.split(",").map((each) => {
    const [matched, address, name = "", port = ""] = HOST_AND_PORT.exec(each) ?? [];
    if (matched === undefined) throw malformed();
    return { host: decode(address ?? name), port };
  });
  const hasPorts = servers.some(({ port }) => port !== "");
  return {
    host: servers.map(({ host }) => host).join(),
    port: hasPorts ? servers.map(({ port }) => port).join() : "",
  };
}

function nameAndValue(pair: string): [name: string, value: string] {
  const [, name = "", value = ""] = /^([^=]*)=?(.*)$/s.exec(pair) ?? [];
  // Encoders write the spaces of `options` as plus signs. In a password, one is itself.
  const spaced = name === "options" ? value.replaceAll("+", " ") : value;
  return [decode(name).toLowerCase(), decode(spaced)];
}

/** A percent sign that begins no escape stands for itself. */
function decode(text: string): string {
  return text.replace(/(%[\da-f]{2})+/gi, (run) =>
    Buffer.from(run.replaceAll("%", ""), "hex").toString(),
  );
}

function serversOf(hostList: string, portList: string): Server[] {
  const [hosts, ports] = [hostList.split(","), portList.split(",")];
  if (ports.length > 1 && ports.length !== hosts.length) {
    throw invalid(`names ${hosts.length} hosts, but ${ports.length} ports`);
  }
  return hosts.map((host, at) => {
    const port = Number(ports[ports.length > 1 ? at : 0] || 5432);
    const isPort = Number.isInteger(port) && port > 0 && port <= 65_535;
    if (!isPort || host.includes("\0")) throw malformed();
    return { host: host || "localhost", port };
  });
}

function sslModeOf(parameters: DatabaseUrl["parameters"]): SslMode | undefined {
  const { sslmode, sslrootcert, sslcert, sslnegotiation, channel_binding } = parameters;
  const mode = oneOf("sslmode", SSL_ALIASES.get(sslmode) ?? sslmode, SSL_MODES);
  if (sslrootcert === "system") {
    if (mode === undefined || mode === "verify-full") return "verify-full";
    throw invalid("has sslrootcert=system, which needs sslmode=verify-full");
  }
  const isDirect = oneOf("sslnegotiation", sslnegotiation, ["postgres", "direct"]) === "direct";
  if (isDirect && mode !== undefined && SSL_MODES.indexOf(mode) < SSL_MODES.indexOf("require")) {
    throw invalid("has sslnegotiation=direct, which needs sslmode=require or stronger");
  }
  // Whoever names a certificate does not mean to fall back to plain text.
  const wantsTls = isDirect || channel_binding === "require" || Boolean(sslrootcert ?? sslcert);
  return mode ?? (wantsTls ? "require" : undefined);
}

/** No timeout at all, which libpq's 0 means, would let one dead host stop the search. */
function timeoutOf(seconds: string | undefined): number | undefined {
  if (seconds === undefined || /^-?\d{1,6}$/.test(seconds)) {
    return Number(seconds) > 0 ? Number(seconds) * 1000 : undefined;
  }
  throw invalid("has a connect_timeout that is not a whole number of seconds");
}

function oneOf<Value extends string>(
  name: keyof typeof VARIABLES,
  value: string | undefined,
  allowed: readonly Value[],
): Value | undefined {
  const found = allowed.find((each) => each === value);
  if (found !== undefined || value === undefined) return found;
  throw invalid(`has an unknown ${name} (or ${VARIABLES[name]}); use one of ${allowed.join(", ")}`);
}

function malformed(): StillgateError {
  return invalid("is malformed; in a password, write # as %23, / as %2F and ? as %3F");
}

function invalid(problem: string): StillgateError {
  return usageError("INVALID_CONFIG", SUBJECT + problem);
}
