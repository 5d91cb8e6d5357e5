import type { Command } from "commander";
import {
  createKey,
  type IssuedKey,
  keyState,
  revokeKey,
  rotateKey,
  updateKey,
} from "../auth/keys.ts";
import { parseDuration } from "../common/dates.ts";
import { usageError } from "../common/errors.ts";
import type { Queryable } from "../postgres/client.ts";
import { type KeyGrant, listKeys, type StoredKey } from "../store/keys.ts";
import { withStore } from "../store/owner.ts";
import { action } from "./action.ts";
import {
  addLiftings,
  addTerms,
  EXPIRES,
  grantOf,
  parseExpiry,
  type TermOptions,
} from "./key-terms.ts";
import { formatTable, formatTime } from "./output.ts";
import { parseText } from "./parse.ts";

const COLUMNS: Record<string, (key: StoredKey) => string | number | null | undefined> = {
  ID: (key) => key.id,
  PARTNER: (key) => key.partner,
  STATE: keyState,
  ACCESS: (key) => (key.readOnly ? "read" : "write"),
  VERSIONS: (key) => key.versions?.join(",") ?? "all",
  RATE: (key) => key.rateLimit,
  EXPIRES: (key) => formatTime(key.expiresAt),
  "LAST USED": (key) => formatTime(key.lastUsedAt),
  LABEL: (key) => key.label,
  ALLOWED: (key) => key.allow?.join(",") ?? "all",
};

export function addKeys(program: Command): void {
  const keys = program.command("keys").description("manage partners' API keys");

  const create = keys
    .command("create")
    .description("make a key, and show it this once")
    .requiredOption("--partner <id>", "reaches SQL as jwt.claims.partner_id", parseText);
  addTerms(create).action(
    action<TermOptions & { partner: string }>(async ({ config, options }) => {
      const grant = { ...grantOf(options), partner: options.partner };
      const issued = await withStore(config, async (client) => {
        await checkNames(client, grant);
        return createKey(client, grant);
      });
      // The key exists by now, and must be shown whatever becomes of this.
      const { whyPartnerSeesNothing } = await import("../auth/reach.ts");
      const warning = await withStore(config, (client) =>
        whyPartnerSeesNothing(client, config, options),
      ).catch(() => undefined);
      if (warning) console.error(`Warning: ${warning}`);
      return { json: { ...issued, warnings: warning ? [warning] : [] }, text: showOnce(issued) };
    }),
  );

  keys
    .command("list")
    .description("list the keys, without their secrets")
    .option("--partner <id>", "only this partner's", parseText)
    .action(
      action<{ partner?: string }>(async ({ config, options: { partner } }) => {
        const all = await withStore(config, listKeys);
        const shown = all.filter((key) => partner === undefined || key.partner === partner);
        const none =
          partner === undefined ? "There are no keys." : `Partner ${partner} has no keys.`;
        return { json: shown.map(withState), text: shown.length > 0 ? tableOf(shown) : none };
      }),
    );

  const update = keys
    .command("update <id>")
    .description("change a key's terms on every gateway within 2 s; its secret stays");
  addLiftings(addTerms(update)).action(
    action<TermOptions>(async ({ config, args: [id = ""], options }) => {
      const changes = grantOf(options);
      if (Object.keys(changes).length === 0) {
        const hint = "See the options: stillgate keys update --help";
        throw usageError("NOTHING_TO_UPDATE", "No option says what to change.", hint);
      }
      const key = await withStore(config, async (client) => {
        const updated = await updateKey(client, id, changes);
        await checkNames(client, { allow: changes.allow, versions: updated.versions });
        return updated;
      });
      return { json: withState(key), text: tableOf([key]) };
    }),
  );

  keys
    .command("rotate <id>")
    .description("replace a key; the old one works on for a while")
    .option("--overlap <duration>", "how long the old key goes on working", "24h")
    .option("--expires <when>", `${EXPIRES} (default: as long as the old key's life)`, parseExpiry)
    .action(
      action<{ overlap: string; expires?: Date }>(async ({ config, args: [id = ""], options }) => {
        const terms = {
          overlapMs: parseDuration(options.overlap, "--overlap"),
          expiresAt: options.expires,
        };
        const issued = await withStore(config, (client) => rotateKey(client, id, terms));
        const lines = [
          showOnce(issued),
          issued.expiresAt
            ? `It expires at ${issued.expiresAt.toISOString()}.`
            : "It does not expire.",
          `Key ${id} works until ${issued.oldKeyExpiresAt.toISOString()}.`,
        ];
        return { json: issued, text: lines.join("\n") };
      }),
    );

  keys
    .command("revoke <id>")
    .description("end a key on every gateway within 2 s")
    .action(
      action(async ({ config, args: [id = ""] }) => {
        await withStore(config, (client) => revokeKey(client, id));
        return { json: { id, revoked: true }, text: `Revoked key ${id}.` };
      }),
    );
}

function showOnce({ id, key }: IssuedKey): string {
  return `${key}\n\nThis is key ${id}. Only its hash is stored, so it cannot be shown again.`;
}

function withState(key: StoredKey): object {
  return { ...key, state: keyState(key) };
}

function tableOf(keys: StoredKey[]): string {
  const rows = keys.map((key) => Object.values(COLUMNS).map((cell) => cell(key)));
  return formatTable(Object.keys(COLUMNS), rows);
}

async function checkNames(
  client: Queryable,
  { allow, versions }: Partial<KeyGrant>,
): Promise<void> {
  if (!allow) return;
  // Only this needs graphql, which takes long to load.
  const { assertAllowable } = await import("../auth/allow.ts");
  await assertAllowable(client, allow, versions);
}
