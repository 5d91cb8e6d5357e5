import type { Command } from "commander";
import { parseDuration } from "../common/dates.ts";
import { ExitCode } from "../common/errors.ts";
import { withStore } from "../store/owner.ts";
import { listWebhooks, stateOf } from "../store/webhooks.ts";
import type * as Manage from "../webhooks/manage.ts";
import { action } from "./action.ts";
import { formatTable } from "./output.ts";
import { parseNames, parseText } from "./parse.ts";

const manage = (): Promise<typeof Manage> => import("../webhooks/manage.ts");

const showOnce = ({ id, secret }: { id: string; secret: string }): string =>
  `${secret}\n\nThis is the secret of webhook ${id}. It is not shown again.`;

export function addWebhooks(program: Command): void {
  const webhooks = program.command("webhooks").description("send partners their changes");

  webhooks
    .command("add")
    .description("deliver a partner's changes from now on, and show the secret this once")
    .requiredOption("--partner <id>", "whose changes", parseText)
    .requiredOption("--on <version>", "the version whose fields a delivery has", (text) =>
      text.toLowerCase(),
    )
    .requiredOption("--url <url>", "the receiver, by HTTPS")
    .option("--types <list>", "only changes of these, such as Order,Customer", parseNames)
    .action(
      action<Manage.WebhookRequest>(async ({ config, options }) => {
        const { warnings, ...added } = await (await manage()).addWebhook(config, options);
        for (const warning of warnings) console.error(`Warning: ${warning}`);
        return { json: added, text: showOnce(added) };
      }),
    );

  webhooks
    .command("list")
    .description("list the webhooks, with how far behind each is and its last error")
    .option("--partner <id>", "only this partner's", parseText)
    .action(
      action<{ partner?: string }>(async ({ config, options }) => {
        const all = await withStore(config, (client) => listWebhooks(client, options.partner));
        const json = all.map((webhook) => {
          const { id, partner, version, url, types, lagSeconds, failures, lastError } = webhook;
          const [state, { createdAt, pausedAt, attempts }] = [stateOf(webhook), webhook];
          const nextAttemptAt = state === "failing" ? webhook.nextAttemptAt : null;
          const health = { state, lagSeconds, failures, lastError, nextAttemptAt, pausedAt };
          return { id, partner, version, url, types, createdAt, ...health, attempts };
        });
        const header = ["ID", "PARTNER", "ON", "STATE", "BEHIND", "TYPES", "URL", "LAST ERROR"];
        const rows = json.map(
          ({ id, partner, version, state, lagSeconds, types, url, lastError }) => [
            id,
            partner,
            version,
            state,
            `${Math.round(lagSeconds)} s`,
            types?.join() ?? "all",
            url,
            lastError,
          ],
        );
        return {
          json,
          text: all.length > 0 ? formatTable(header, rows) : "There are no webhooks.",
        };
      }),
    );

  webhooks
    .command("test <id>")
    .description("send a signed webhook.test from this machine")
    .action(
      action(async ({ config, args: [id = ""] }) => {
        const { status, error } = await (await manage()).testWebhook(config, id);
        return {
          json: { id, delivered: !error, status, error },
          text: error ?? `Delivered. It answered ${status ?? ""}.`,
          exitCode: error ? ExitCode.failed : undefined,
        };
      }),
    );

  webhooks
    .command("rewind <id>")
    .description("deliver again from an earlier point, and end a pause")
    .option("--to <point>", 'a cursor, a time, or "now" (default: where the webhook began)')
    .action(
      action<{ to?: string }>(async ({ config, args: [id = ""], options: { to } }) => {
        await (await manage()).rewindWebhook(config, id, to);
        return {
          json: { id, rewound: true },
          text: `Webhook ${id} goes on from ${to ?? "its beginning"}.`,
        };
      }),
    );

  webhooks
    .command("resume <id>")
    .description("go on from where it paused, or try again now")
    .action(
      action(async ({ config, args: [id = ""] }) => {
        await (await manage()).resumeWebhook(config, id);
        return { json: { id, resumed: true }, text: `Webhook ${id} goes on from where it was.` };
      }),
    );

  webhooks
    .command("rotate <id>")
    .description("replace the secret; deliveries carry both signatures for a while")
    .option("--overlap <duration>", "how long the old secret goes on signing", "24h")
    .action(
      action<{ overlap: string }>(async ({ config, args: [id = ""], options }) => {
        const overlapMs = parseDuration(options.overlap, "--overlap");
        const rotated = await (await manage()).rotateWebhook(config, id, overlapMs);
        const until = `The old one signs too until ${rotated.oldSecretExpiresAt.toISOString()}.`;
        return { json: rotated, text: `${showOnce(rotated)}\n${until}` };
      }),
    );

  webhooks
    .command("remove <id>")
    .description("stop delivering, and forget the webhook")
    .action(
      action(async ({ config, args: [id = ""] }) => {
        await (await manage()).removeWebhook(config, id);
        return { json: { id, removed: true }, text: `Removed webhook ${id}.` };
      }),
    );
}
