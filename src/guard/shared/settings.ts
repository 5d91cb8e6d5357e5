import { resetSql } from "../../migrate/run/session.ts";
import type { Queryable } from "../../postgres/client.ts";
import type { Statement } from "../statements.ts";
import type { Backend } from "../wire/backend.ts";
import { databaseError } from "../wire/messages.ts";
import type { Recording } from "./recording.ts";
import type { Session } from "./session.ts";

/** By their names in lower case. */
export type Settings = Record<string, string>;

/** In the order in which they must be set, after all others. pg_settings has neither. */
const IDENTITY = ["session_authorization", "role"];
/** Those that a server announces when a connection opens. */
const ANNOUNCED = `server_version server_encoding client_encoding application_name is_superuser
  session_authorization DateStyle IntervalStyle TimeZone integer_datetimes
  standard_conforming_strings default_transaction_read_only in_hot_standby`.split(/\s+/);

/** Gives each of the tool's connections its own settings and role, on the one that they share. */
export class SettingsSwitch {
  /** Whose settings the connection has. */
  current: Session | undefined;
  readonly #backend: Backend;
  readonly #recording: Recording;
  /** The gate's limits on waiting, which a tool may tighten but not lift. */
  readonly #limits: Settings;
  /** Names with a dot are not listed anywhere, so they are gathered from the statements. */
  readonly #unlisted = new Set(IDENTITY);

  constructor(backend: Backend, recording: Recording, limits: Settings) {
    this.#backend = backend;
    this.#recording = recording;
    this.#limits = limits;
  }

  async switchTo(session: Session | undefined): Promise<void> {
    if (this.current === session) return;
    if (this.current) this.current.settings = await this.read();
    this.current = session;
    if (session) await this.apply(session.settings);
  }

  admit({ defaults }: Session): void {
    for (const name of Object.keys(defaults)) if (name.includes(".")) this.#unlisted.add(name);
  }

  /** Runs a statement, and gives the settings to apply after it if it may have changed any. */
  async watch(
    session: Session,
    { kind, sql, node }: Statement,
    send: () => Promise<void>,
  ): Promise<Settings | undefined> {
    const set = node && "VariableSetStmt" in node ? node.VariableSetStmt : undefined;
    const mentions = kind === "DoStmt" ? /\b(set_config|set|reset)\b/i : /\bset_config\b/i;
    if (!set && !mentions.test(sql)) return send().then(() => undefined);
    for (const [, name = ""] of sql.matchAll(
      /\bset(?:_config\s*\(\s*'|\s+(?:local\s+|session\s+)?"?)(\w+\.[\w.]+)/gi,
    )) {
      this.#unlisted.add(name.toLowerCase());
    }

    const before = await this.read();
    await send();
    const after = await this.read();
    requireUtf8(after);
    const isLocal = set ? set.is_local : /\bset\s+local\b|,\s*true\s*\)/i.test(sql);
    const changed = Object.keys({ ...before, ...after }).filter(
      (name) => before[name] !== after[name],
    );
    const entries = Object.entries(session.hidden);
    session.hidden = isLocal
      ? { ...Object.fromEntries(changed.map((name) => [name, before[name]])), ...session.hidden }
      : Object.fromEntries(entries.filter(([name]) => !changed.includes(name)));
    return { ...session.defaults, ...after };
  }

  /** Releasing a savepoint does not end a SET LOCAL, as a commit would. */
  async endLocals(session: Session): Promise<void> {
    if (Object.keys(session.hidden).length === 0) return;
    await this.apply({ ...(await this.read()), ...session.hidden });
    session.hidden = {};
  }

  async read(): Promise<Settings> {
    const client = await this.#backend.client();
    const { rows } = await client.query<{ settings: Settings }>(
      `select pg_catalog.json_strip_nulls(pg_catalog.json_object_agg(name, setting)) as settings from (
         select pg_catalog.lower(name) as name, setting from pg_catalog.pg_settings
         where source = 'session' and name !~ '^transaction_'
         union all
         select name, pg_catalog.current_setting(name, true) from pg_catalog.unnest($1::text[]) as name
       ) as own`,
      [[...this.#unlisted]],
    );
    return rows[0]?.settings ?? {};
  }

  apply(settings: Partial<Settings>): Promise<void> {
    const [asked, limit] = [settings.lock_timeout ?? "", this.#limits.lock_timeout];
    const isTighter = Number(asked) > 0 && Number(asked) < Number(limit);
    const all = { ...settings, ...this.#limits, ...(isTighter && { lock_timeout: asked }) };
    const sql = settingsSql(all);
    return this.#recording.do(() => this.#backend.defer(sql));
  }
}

/** Tries the settings that a connection logs in with. Gives what it is to be told. */
export async function announcedFor(client: Queryable, defaults: Settings): Promise<Settings> {
  await client.query(settingsSql(defaults));
  const { rows } = await client.query<{ settings: Settings }>(
    `select json_strip_nulls(json_object_agg(name, current_setting(name, true))) as settings
     from unnest($1::text[]) as name`,
    [ANNOUNCED],
  );
  const announced = rows[0]?.settings ?? {};
  requireUtf8(announced);
  return announced;
}

/** Sets these, and resets all others. */
export function settingsSql(settings: Partial<Settings>): string {
  const entries = Object.entries(settings)
    .filter((entry): entry is [string, string] => entry[1] !== undefined)
    .sort(([a], [b]) => IDENTITY.indexOf(a) - IDENTITY.indexOf(b));
  return resetSql(Object.fromEntries(entries));
}

/** The parser, and guard's own queries, would misread any other. */
function requireUtf8({ client_encoding: encoding = "UTF8" }: Settings): void {
  if (encoding === "UTF8" || encoding === "SQL_ASCII") return;
  throw databaseError("0A000", `stillgate guard needs the client encoding UTF8, not ${encoding}`);
}
