import { parseDatabaseUrl } from "../../postgres/url.ts";
import type { Address } from "../proxy/proxy.ts";

/** A database as a tool's variable or argument names it. What it leaves out is undefined. */
export interface ConnectionString {
  /** Undefined if they cannot be read. */
  hosts: string[] | undefined;
  database: string | undefined;
  /** In the same form and with the same parameters, but for those of transport. */
  leadingTo: (address: Address) => string;
}

type Replacer = (found: ConnectionString) => string | undefined;

const SCHEME = String.raw`(?:jdbc:|db:)?(?:postgres(?:ql)?|postgis|pgsql|psql|pgx?\d?|ecto)(?:\+\w+)?://`;
const WHOLE_URL = new RegExp(String.raw`^((?:[\w.-]+=)?)(${SCHEME}.*)$`, "is");
const URL_IN_TEXT = new RegExp(String.raw`(?<![\w+])${SCHEME}[^\s'"]*`, "gi");
const URL_PARTS = /^(.*?):\/\/(?:[^?]*@)?([^/?]*)(\/[^?]*)?(?:\?(.*))?$/s;

/** What may come before `key=value` pairs: an option's name, and PDO's or DBI's driver. */
const BEFORE_PAIRS = /^(?:-[\w.-]+=)?(?:pgsql:|dbi:Pg:)?/i;
const SPACED_PAIR = /(\w+)\s*=\s*('(?:\\.|[^'])*'|\S*)\s*/gy;
const SEMICOLON_PAIR = /\s*(\w[\w ]*?)\s*=\s*('[^']*'|"[^"]*"|[^;]*)(?:;|$)/gy;
const HOST = /^(host|hostaddr|server)$/i;
const DATABASE = /^(dbname|database)$/i;
/** Where the server is, who logs in, and how the connection is secured. */
const TRANSPORT =
  /^(host|hostaddr|server|port|socket|unix_sock|dbname|database|user(name| id)?|password|passfile|service|(ssl|gss|krb|require).*|channel_?binding|target_?se.*|load_?balance_?hosts|uselibpqcompat)$/i;

/** Replaces each connection string in a text, unless `replace` gives undefined for it. */
export function replaceConnectionStrings(text: string, replace: Replacer): string {
  const replaceUrl = (url: string): string => replace(readUrl(url)) ?? url;
  const [, name, url] = WHOLE_URL.exec(text.trim()) ?? [];
  if (url !== undefined) return text.replace(`${name}${url}`, () => `${name}${replaceUrl(url)}`);
  const pairs = readPairs(text);
  if (pairs) return replace(pairs) ?? text;
  return text.replace(URL_IN_TEXT, replaceUrl);
}

export function readUrl(url: string): ConnectionString {
  const [, scheme = "", authority = "", path = "", query = ""] = URL_PARTS.exec(url.trim()) ?? [];
  const parameters = query.split("&").filter(Boolean);
  const named = (pattern: RegExp): string[] =>
    parameters.filter((each) => pattern.test(each.split("=")[0] ?? ""));
  const kept = parameters.filter((each) => !named(TRANSPORT).includes(each));

  const leadingTo = ({ host, port, password, ...names }: Address): string => {
    const [user, database] = [names.user, names.database].map(encodeURIComponent);
    const isJdbc = /^jdbc:/i.test(scheme);
    const own = [
      ...(isJdbc ? [`user=${user}`, `password=${password}`] : []),
      // SQLAlchemy hands each parameter to the driver, and some drivers know no sslmode.
      ...(scheme.includes("+") ? [] : ["sslmode=disable"]),
    ];
    const login = isJdbc ? "" : `${user}:${password}@`;
    const all = [...kept, ...own].join("&");
    return `${scheme}://${login}${host}:${port}/${database}${all && `?${all}`}`;
  };
  try {
    const place = named(/^(host|port|dbname)$/i).join("&");
    const { servers, database } = parseDatabaseUrl(`postgres://${authority}${path}?${place}`, {});
    return { hosts: servers.map(({ host }) => host), database, leadingTo };
  } catch {
    return { hosts: undefined, database: path.slice(1) || undefined, leadingTo };
  }
}

/** libpq's `host=a dbname=b`, and the forms with semicolons of PDO, DBI and Npgsql. */
function readPairs(text: string): ConnectionString | undefined {
  const [prefix = ""] = BEFORE_PAIRS.exec(text) ?? [];
  const rest = text.slice(prefix.length).trim();
  const matchAll = (pattern: RegExp): RegExpExecArray[] | undefined => {
    const found = [...rest.matchAll(pattern)];
    const isWhole = found.map(([pair]) => pair).join("") === rest;
    return isWhole && found.some(([, key = ""]) => DATABASE.test(key)) ? found : undefined;
  };
  const bySemicolon = rest.includes(";") ? matchAll(SEMICOLON_PAIR) : undefined;
  const pairs = bySemicolon ?? matchAll(SPACED_PAIR);
  const find = (pattern: RegExp): RegExpExecArray | undefined =>
    pairs?.findLast(([, key = ""]) => pattern.test(key));
  const valueOf = (pattern: RegExp): string | undefined =>
    find(pattern)?.[2]?.replace(/^(['"])(.*)\1$/s, "$2");
  // With no host, the PG* variables lead it to the proxy.
  if (!pairs || !find(/^(host|hostaddr|server|port|service)$/i)) return undefined;

  const leadingTo = ({ host, port, user, password, database }: Address): string => {
    const isNpgsql = bySemicolon && !prefix.endsWith(":");
    const own = isNpgsql
      ? { Host: host, Port: port, Database: database, Username: user, Password: password }
      : { host, port, dbname: database, user, password, sslmode: "disable" };
    const quoted = (value: string): string =>
      /^[\w.-]+$/.test(value) ? value : `'${value.replace(/['\\]/g, "\\$&")}'`;
    const all = [
      ...Object.entries(own).map(([key, value]) => `${key}=${quoted(String(value))}`),
      ...pairs.flatMap(([, key = "", value]) => (TRANSPORT.test(key) ? [] : `${key}=${value}`)),
    ];
    return prefix + all.join(bySemicolon ? ";" : " ");
  };
  return { hosts: (valueOf(HOST) ?? "").split(","), database: valueOf(DATABASE), leadingTo };
}
