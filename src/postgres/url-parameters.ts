// libpq refuses a parameter that it does not know. A URL is often shared with a tool that has its
// own, so only a misspelling is refused here, and whatever else has no effect is named.
type Parameters = Record<string, string | undefined>;

const words = (text: string): string[] => text.trim().split(/\s+/);

const HEEDED = words(`
  host port user password dbname options application_name connect_timeout target_session_attrs
  ssl sslmode sslrootcert sslcert sslkey sslpassword sslcrl sslnegotiation channel_binding
  require_auth statement_timeout lock_timeout idle_in_transaction_session_timeout`);

/** Those of other tools, and those of libpq that change neither where it connects nor how safely. */
const HARMLESS = new RegExp(
  `^(?:${words(`
    schema search_path currentschema pgbouncer connection_limit pool(?:_\\w+)? socket_timeout
    statement_cache_size max_\\w+ supa uselibpqcompat x-[\\w-]+ keepalives\\w* tcp_user_timeout
    client_encoding fallback_application_name sslsni sslcompression`).join("|")})$`,
);

/** Enough to tell a slip of the finger from another word. */
const LETTERS_PER_SLIP = 5;

function strangers(parameters: Parameters): string[] {
  return Object.keys(parameters).filter((name) => !HEEDED.includes(name) && !HARMLESS.test(name));
}

/** The parameter that an unknown one is a misspelling of. Its absence could leave TLS off. */
export function misspeltParameter(
  parameters: Parameters,
): [given: string, meant: string] | undefined {
  for (const given of strangers(parameters)) {
    const meant = HEEDED.find(
      (name) => distance(given, name) <= Math.min(2, name.length / LETTERS_PER_SLIP),
    );
    if (meant) return [given, meant];
  }
  return undefined;
}

const told = new Set<string>();

/** Once a process. An odd name may be the rest of a password, and is not repeated. */
export function warnOfIgnored(parameters: Parameters): void {
  for (const name of strangers(parameters)) {
    if (told.has(name) || (name === "gssencmode" && parameters[name] !== "require")) continue;
    told.add(name);
    const shown = /^[a-z_-]{1,40}$/.test(name) ? `parameter ${name}` : "unknown parameter";
    process.stderr.write(`The database URL's ${shown} has no effect on Stillgate's connections.\n`);
  }
}

/** Letters to add, drop, change or swap. */
function distance(a: string, b: string, limit = 3): number {
  if (a === b || limit === 0) return 0;
  if (a[0] === b[0]) return distance(a.slice(1), b.slice(1), limit);
  const rests = [
    [a.slice(1), b],
    [a, b.slice(1)],
    [a.slice(1), b.slice(1)],
    ...(a[0] === b[1] && a[1] === b[0] ? [[a.slice(2), b.slice(2)]] : []),
  ];
  return 1 + Math.min(...rests.map(([x = "", y = ""]) => distance(x, y, limit - 1)));
}
