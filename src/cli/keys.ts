import { type Command, InvalidArgumentError } from "commander";
import { createKey, type IssuedKey, keyState, revokeKey, rotateKey } from "../auth/keys.ts";
import { parseDuration, parseMoment } from "../common/dates.ts";
import { usageError } from "../common/errors.ts";
import { VERSION_NAME } from "../common/versions.ts";
import { listKeys } from "../store/keys.ts";
import { withStore } from "../store/owner.ts";
import { action } from "./action.ts";
import { formatTable, formatTime } from "./output.ts";
import { parseText } from "./parse.ts";

const EXPIRES = "a date, or a length of time such as 90d";

interface CreateOptions {
  partner: string;
  label?: string;
  expires?: Date;
  readOnly?: boolean;
  versions?: string[];
  rateLimit?: number;
}

export function addKeys(program: Command): void {
  const keys = program.command("keys").description("manage partners' API keys");

  keys
    .command("create")
    .description("make a key, and show it this once")
    .requiredOption("--partner <id>", "reaches SQL as jwt.claims.partner_id", parseText)
    .option("--label <text>", "what the key is for", parseText)
    .option("--expires <when>", EXPIRES, parseExpiry)
    .option("--read-only", "refuse mutations")
    .option("--versions <list>", "the versions that it may call, such as v1,v2", parseVersions)
    .option("--rate-limit <number>", "requests a minute, counted for this key alone", parseCount)
    .action(
      action<CreateOptions>(async ({ config, options }) => {
        const grant = { ...options, expiresAt: options.expires };
        const issued = await withStore(config, (client) => createKey(client, grant));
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
    .action(
      action(async ({ config }) => {
        const all = (await withStore(config, listKeys)).map((key) => ({
          ...key,
          state: keyState(key),
        }));
        const header = [
          "ID",
          "PARTNER",
          "STATE",
          "ACCESS",
          "VERSIONS",
          "RATE",
          "EXPIRES",
          "LAST USED",
          "LABEL",
        ];
        const rows = all.map((key) => [
          key.id,
          key.partner,
          key.state,
          key.readOnly ? "read" : "write",
          key.versions?.join(",") ?? "all",
          key.rateLimit,
          formatTime(key.expiresAt),
          formatTime(key.lastUsedAt),
          key.label,
        ]);
        return {
          json: all,
          text: all.length > 0 ? formatTable(header, rows) : "There are no keys.",
        };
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

function parseExpiry(text: string): Date {
  const when = /^\d+[a-z]$/i.test(text)
    ? new Date(Date.now() + parseDuration(text, "--expires"))
    : parseMoment(text, "--expires");
  if (when.getTime() > Date.now()) return when;
  throw usageError("INVALID_DATE", `--expires ${text} is not in the future.`);
}

function parseVersions(text: string): string[] {
  const versions = text.split(",").map((version) => version.trim().toLowerCase());
  if (versions.every((version) => VERSION_NAME.test(version))) return versions;
  throw new InvalidArgumentError("It must be a list such as v1,v2.");
}

function parseCount(text: string): number {
  if (/^[1-9]\d{0,8}$/.test(text)) return Number(text);
  throw new InvalidArgumentError("It must be a whole number from 1 to 999999999.");
}
