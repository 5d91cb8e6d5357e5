// The options by which `keys create` and `keys update` set a key's terms.
import { type Command, InvalidArgumentError, Option } from "commander";
import { parseDuration, parseMoment } from "../common/dates.ts";
import { usageError } from "../common/errors.ts";
import { VERSION_NAME } from "../common/versions.ts";
import type { KeyGrant } from "../store/keys.ts";
import { parseNames, parseText } from "./parse.ts";

export const EXPIRES = "a date, or a length of time such as 90d";

export interface TermOptions {
  label?: string;
  expires?: Date | false;
  readOnly?: boolean;
  allow?: string[];
  allowAll?: true;
  versions?: string[];
  allVersions?: true;
  rateLimit?: number | false;
}

export function addTerms(command: Command): Command {
  return command
    .option("--label <text>", "what the key is for", parseText)
    .option("--expires <when>", EXPIRES, parseExpiry)
    .option("--read-only", "refuse mutations")
    .option(
      "--allow <names>",
      "its only types and mutations, such as Order,createOrder",
      parseNames,
    )
    .option("--versions <list>", "the versions that it may call, such as v1,v2", parseVersions)
    .option("--rate-limit <number>", "requests a minute, counted for this key alone", parseCount);
}

/** The options that take a term away again. */
export function addLiftings(command: Command): Command {
  return command
    .option("--no-expires", "let it work until it is revoked")
    .option("--no-read-only", "let it run mutations")
    .addOption(new Option("--allow-all", "let it use every type and mutation").conflicts("allow"))
    .addOption(new Option("--all-versions", "let it call every version").conflicts("versions"))
    .option("--no-rate-limit", "count its requests with its partner's");
}

/** Holds only the terms that the options name. */
export function grantOf(options: TermOptions): Partial<KeyGrant> {
  const { label, expires, readOnly, allow, allowAll, versions, allVersions, rateLimit } = options;
  const grant = {
    label,
    readOnly,
    expiresAt: expires === false ? null : expires,
    allow: allowAll ? null : allow,
    versions: allVersions ? null : versions,
    rateLimit: rateLimit === false ? null : rateLimit,
  };
  return Object.fromEntries(Object.entries(grant).filter(([, value]) => value !== undefined));
}

export function parseExpiry(text: string): Date {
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
