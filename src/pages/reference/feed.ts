import { codeBlock, besideCode } from "./code.ts";
import { paragraphs, type Section, type Site } from "./site.ts";

const VERIFY = `import { Webhook } from "standardwebhooks";

const webhook = new Webhook(process.env.WEBHOOK_SECRET);

// Throws unless it is ours, and recent.
export function read(rawBody, headers) {
  return webhook.verify(rawBody, headers);
}`;

const DELIVERY = {
  type: "TYPE.updated",
  timestamp: "2030-01-31T12:00:00+00:00",
  data: { cursor: "…", key: { id: 1 }, changed: ["FIELD"], row: { id: 1 } },
};

/** Nothing for a version that has no feed. */
export function feedSections({ schema, config }: Site): Section[] {
  const change = schema.getType("Change");
  const hasFeed = schema.getQueryType()?.getFields().changes && change && "getFields" in change;
  if (!hasFeed) return [];
  const rows = Object.keys(change.getFields()).filter(
    (name) => !/^(at|changed|cursor|event|key|type)$/.test(name),
  );
  const query = `query Changes($after: Cursor) {
  changes(after: $after) {
    nodes {
      type
      key
${rows.map((name) => `      ${name} { __typename }`).join("\n")}
    }
    pageInfo { endCursor hasNextPage }
  }
}`;
  const copying = [
    "First call `changes` without `after`, and keep its `endCursor`: the cursor of now. Then read all your rows, a page at a time.",
    "From then on, pass your cursor as `after`, and select the fields that you keep. If a change has its row, insert or update it. If the row is null, delete the one with that `type` and `key`. A row that is null beside `errors` was not read: ask again.",
    "Save `endCursor` together with the rows. While `hasNextPage` is true, ask again at once; otherwise wait, or use the subscription of the same name.",
    `A cursor lasts ${config.changes.retentionDays} days. On \`CURSOR_EXPIRED\`, start again from the first step.`,
  ];
  const webhooks = [
    "We can POST each change to an HTTPS address of yours. Ask us to set it up, and you get a secret that begins with `whsec_`.",
    "Deliveries follow Standard Webhooks 1.0. Verify each with one of its libraries, on the body's own bytes, before you parse it. `webhook-signature` holds `v1,` and the Base64 HMAC-SHA256 of `ID.TIMESTAMP.BODY`, from the headers `webhook-id` and `webhook-timestamp`. While a secret is being replaced, it holds two.",
    "Answer with a 2xx. Deliveries come in order, and one that fails is tried again for three days while the rest wait. One may come twice, with the same `webhook-id`.",
    "A null `row` is gone. With `rowTooLarge` in its place, read the row by its `key`.",
  ];
  const entry = (id: string, notes: string[], name: string): Section["entries"] => [
    { id, name, text: notes.join("\n"), isMinor: true },
  ];
  return [
    {
      id: "copying",
      title: "Keeping a copy in step",
      content: besideCode(paragraphs(copying), codeBlock("GraphQL", query)),
      entries: entry("copying", copying, "Syncing with the feed of changes"),
    },
    {
      id: "webhooks",
      title: "Webhooks",
      content: besideCode(paragraphs(webhooks), [
        codeBlock("Verifying, in Node.js", VERIFY),
        codeBlock("A delivery", JSON.stringify(DELIVERY, null, 2)),
      ]),
      entries: entry("webhooks", webhooks, "Verifying a signature"),
    },
  ];
}
