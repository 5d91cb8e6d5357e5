import type { Command } from "commander";
import { parseDuration } from "../common/dates.ts";
import { usageError } from "../common/errors.ts";
import { loadConfig } from "../config/config.ts";
import { internalSettings } from "../config/endpoints.ts";
import { readDevState, withDevState } from "../dev/state.ts";
import type { GlobalOptions } from "./action.ts";
import { printOutcome } from "./output.ts";

/** The signer would overwrite these, or, given as text, they would spoil the token. */
const RESERVED_CLAIMS = ["iss", "aud", "exp", "nbf", "iat", "jti"];

interface Options extends GlobalOptions {
  role?: string;
  claim?: string[];
  expires: string;
}

export function addToken(program: Command): void {
  program
    .command("token")
    .description("print a short-lived JWT for the internal endpoint")
    .option("--role <role>", "one of the endpoint's roles (default: the first)")
    .option("--claim <name=value...>", "a claim, which SQL reads as jwt.claims.NAME")
    .option("--expires <duration>", "how long it is valid", "1h")
    .action(async (_, command: Command) => {
      const { dir, json = false, role, claim = [], expires } = command.optsWithGlobals<Options>();
      const claims = Object.fromEntries(claim.map(parseClaim));
      const lifetimeMs = parseLifetime(expires);
      const config = await loadConfig({ dir });
      const dev = await readDevState(config.dir);
      const settings = internalSettings(dev ? withDevState(config, dev) : config);
      if (!settings)
        throw usageError("NO_INTERNAL", "The config switches the internal endpoint off.");

      const { issueToken } = await import("../auth/tokens.ts");
      const token = await issueToken(settings, { ...claims, ...(role && { role }) }, lifetimeMs);
      printOutcome({ json: { token }, text: token }, json);
    });
}

function parseLifetime(text: string): number {
  const ms = parseDuration(text, "--expires");
  if (ms > 0) return ms;
  throw usageError(
    "INVALID_DURATION",
    `With --expires ${text}, the token would expire at once.`,
    "Give it some time, as in 1h. Every token expires.",
  );
}

function parseClaim(text: string): [string, string] {
  const [, name, value] = /^([A-Za-z_]\w*)=(.*)$/s.exec(text) ?? [];
  if (name === undefined || value === undefined) {
    const example = "For example: --claim user_id=1";
    throw usageError("INVALID_CLAIM", "A --claim is not NAME=VALUE.", example);
  }
  if (!RESERVED_CLAIMS.includes(name)) return [name, value];
  throw usageError(
    "INVALID_CLAIM",
    `--claim cannot set ${name}.`,
    "Leave it out. The token's life comes from --expires, and its issuer and audience from the config.",
  );
}
