// What `stillgate webhooks` does.
import { randomBytes } from "node:crypto";
import { getNamedType, isObjectType } from "graphql";
import { positionOf } from "../changes/cursor.ts";
import { parseMoment } from "../common/dates.ts";
import { codeOf, StillgateError, usageError } from "../common/errors.ts";
import type { Config } from "../config/config.ts";
import { publishedContracts } from "../contract/published.ts";
import { schemaOf } from "../contract/schema.ts";
import type { Queryable } from "../postgres/client.ts";
import { withStore } from "../store/owner.ts";
import {
  deleteWebhook,
  findWebhook,
  insertWebhook,
  listWebhooks,
  moveWebhook,
  replaceSecret,
  type Signing,
} from "../store/webhooks.ts";
import { addressesOf, parseWebhookUrl } from "./address.ts";
import { newSecret, type Receipt, Sender } from "./send.ts";

const MAX_FOR_PARTNER = 20;

export interface WebhookRequest {
  partner: string;
  on: string;
  url: string;
  types?: string[];
}

export async function addWebhook(
  config: Config,
  request: WebhookRequest,
): Promise<{ id: string; secret: string; warnings: string[] }> {
  const { partner, on: version } = request;
  const url = parseWebhookUrl(request.url);
  const warnings: string[] = [];
  await addressesOf(url, config.webhooks).catch((error: unknown) => {
    if (codeOf(error) === "WEBHOOK_URL_REFUSED" || url.protocol !== "https:") throw error;
    warnings.push(`${url.hostname} does not resolve here. It is checked again at each connection.`);
  });
  const [id, secret] = [`wh_${randomBytes(8).toString("hex")}`, newSecret()];
  await withStore(config, async (client) => {
    const types = await typesNamed(client, version, request.types);
    if ((await listWebhooks(client, partner)).length >= MAX_FOR_PARTNER) {
      const message = `Partner ${partner} has ${MAX_FOR_PARTNER} webhooks, which is the limit.`;
      throw usageError("TOO_MANY_WEBHOOKS", message, "Remove one: stillgate webhooks remove ID");
    }
    await catchUp(client);
    await insertWebhook(client, { id, partner, version, url: url.href, types }, secret);
  });
  return { id, secret, warnings };
}

/** No gateway may be running, and what was written earlier is to lie behind the head. */
async function catchUp(client: Queryable): Promise<void> {
  while ((await client.query("select where stillgate.position_changes()")).rowCount === 1);
}

async function typesNamed(
  client: Queryable,
  version: string,
  names: string[] | undefined,
): Promise<string[] | null> {
  const contracts = await publishedContracts(client);
  const contract = contracts.find((each) => each.version === version);
  if (!contract) {
    const known = contracts.map((each) => each.version).join(", ") || "none yet";
    throw usageError("UNKNOWN_VERSION", `${version} is not published. The versions are: ${known}.`);
  }
  const change = schemaOf(contract.sdl).getType("Change");
  const fields = isObjectType(change) ? Object.values(change.getFields()) : [];
  const fed = fields
    .map(({ type }) => getNamedType(type))
    .filter(isObjectType)
    .map(String);
  if (fed.length === 0) {
    const hint = "Put a view in it with the tag @changes, then freeze and migrate.";
    throw usageError("NO_FEED", `${version} has no feed of changes.`, hint);
  }
  return (
    names?.map((name) => {
      const type = fed.find((each) => each.toLowerCase() === name.toLowerCase());
      if (type) return type;
      throw usageError(
        "UNKNOWN_TYPE",
        `${name} is not in ${version}'s feed. It has: ${fed.join(", ")}.`,
      );
    }) ?? null
  );
}

function withWebhook<T>(
  config: Config,
  id: string,
  work: (client: Queryable, webhook: Signing) => Promise<T> | T,
): Promise<T> {
  return withStore(config, async (client) => {
    const webhook = await findWebhook(client, id);
    if (webhook) return work(client, webhook);
    // What was typed may be a secret, which must not be repeated.
    throw new StillgateError("WEBHOOK_NOT_FOUND", "No webhook has that id.", {
      hint: "See them all: stillgate webhooks list",
    });
  });
}

export async function testWebhook(config: Config, id: string): Promise<Receipt> {
  const { url, secrets } = await withWebhook(config, id, (_, webhook) => webhook);
  const body = JSON.stringify({ type: "webhook.test", timestamp: new Date(), data: {} });
  const sender = new Sender(config.webhooks);
  const receipt = await sender.send(url, secrets, {
    id: `msg_test_${randomBytes(8).toString("hex")}`,
    body,
  });
  sender.close();
  return receipt;
}

/** `to` is a cursor, a time or "now". Without it, the webhook goes back as far as it can. */
export function rewindWebhook(config: Config, id: string, to?: string): Promise<void> {
  return withWebhook(config, id, async (client, { partner, firstPosition }) => {
    await catchUp(client);
    const { rows } = await client.query<{ head: number; horizon: number }>(
      "select head::float8, horizon::float8 from stillgate.feed",
    );
    const { head = 0, horizon = 0 } = rows[0] ?? {};
    let position = Math.max(firstPosition, horizon);
    if (to === "now") position = head;
    else if (to && /^\d{4}-/.test(to)) position = parseMoment(to, "--to").getTime() * 1000;
    else if (to) position = positionNamed(partner, to);
    if (position < horizon) {
      const oldest = new Date(horizon / 1000 + 1).toISOString();
      throw usageError("CURSOR_EXPIRED", `Only changes since ${oldest} are still kept.`);
    }
    await moveWebhook(client, id, Math.min(position, head));
  });
}

function positionNamed(partner: string, cursor: string): number {
  try {
    return positionOf(partner, cursor);
  } catch {
    throw usageError(
      "INVALID_CURSOR",
      `--to must be a time, "now", or a cursor of partner ${partner}.`,
    );
  }
}

export function resumeWebhook(config: Config, id: string): Promise<void> {
  return withWebhook(config, id, (client, { position }) => moveWebhook(client, id, position));
}

export async function rotateWebhook(
  config: Config,
  id: string,
  overlapMs: number,
): Promise<{ id: string; secret: string; oldSecretExpiresAt: Date }> {
  const [secret, oldSecretExpiresAt] = [newSecret(), new Date(Date.now() + overlapMs)];
  await withWebhook(config, id, (client) => replaceSecret(client, id, secret, oldSecretExpiresAt));
  return { id, secret, oldSecretExpiresAt };
}

export function removeWebhook(config: Config, id: string): Promise<void> {
  return withWebhook(config, id, (client) => deleteWebhook(client, id));
}
