import { createHash } from "node:crypto";
import { afterAll, beforeAll, expect, test } from "vitest";
import { holdsCredentials, looksSecret } from "../../src/audit/secrets/names.ts";
import { sampleSecrets } from "../../src/audit/secrets/values.ts";
import { readCatalog } from "../../src/catalog/objects/read.ts";
import { connect } from "../../src/postgres/client.ts";
import { createDatabase } from "../support/database.ts";

const words = (text) => text.split(/\s+/);

test.each([
  [true, "password PasswordHash api_key apiKey key_hash refresh_token SSN pass_crypt pass_salt"],
  [true, "hmac_key encrypted_iban consumer_key reset_digest smtp_pass salt webhookSecret2"],
  [false, "secretary password_changed_at has_password token_count idempotency_key boarding_pass"],
  [false, "input_tokens sort_key salt_grams hmac_algorithm postal_code cryptocurrency"],
])("looksSecret is %s of %s", (expected, names) => {
  expect(words(names).filter((name) => looksSecret(name) !== expected)).toEqual([]);
});

test.each([
  [true, "api_keys ApiKey oauth_access_tokens user_secrets password_resets authtoken_token"],
  [false, "keys keywords token_usages sessions secret_santas translation_keys"],
])("holdsCredentials is %s of %s", (expected, names) => {
  const judged = (name) => holdsCredentials({ name, columns: [{ name: "id" }] });
  expect(words(names).filter((name) => judged(name) !== expected)).toEqual([]);
});

let client;
beforeAll(async () => (client = await connect((await createDatabase()).url)));
afterAll(() => client.end());

const digest = (n, encoding) => createHash("sha256").update(`${n}`).digest(encoding);
const once = (value) => (n) => (n === 7 ? value : "nothing of note");
const RANDOM = "random keys or tokens";

async function judge(table) {
  const catalog = await readCatalog(client);
  const tables = [...catalog.relations.values()].filter(({ name }) => name === table);
  return [...(await sampleSecrets(client, catalog, tables)).columns.values()][0];
}

// prettier-ignore
test.each([
  ["data text", once(`$argon2id$v=19$m=65536$${digest(1, "base64")}`), "password hashes"],
  ["data varchar(200)", once(`pbkdf2_sha256$600000$pepper$${digest(1, "base64")}`), "password hashes"],
  ["data text[]", (n) => [`$2y$12$${digest(n, "hex")}`], "password hashes"],
  ["data bytea", once(`-----BEGIN RSA ${"PRIVATE"} KEY-----`), "private keys"],
  ["data text", once("Bearer eyJhbGciOiJub25lIn0.eyJzdWIiOiIxMjMifQ."), "signed tokens"],
  ["data text", once(`sk_${"live"}_${digest(1, "hex")}`), "API keys"],
  ["data text", once("postgres://app:hunter2@db/shop"), "URLs with a password or token"],
  ["data jsonb", (n) => ({ smtp: { clientSecret: n === 7 ? "x" : "" } }), "documents with a password, key or token"],
  ["data char(64)", (n) => digest(n, "hex"), RANDOM],
  ["data text", (n) => digest(n, "base64url").slice(0, 24), RANDOM],
  ["data bytea", (n) => digest(n), RANDOM],
  ["checksum text", (n) => digest(n, "hex"), undefined],
  ["data text primary key", (n) => digest(n, "hex"), undefined],
  ["data text", () => "a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11", undefined],
  ["data text", (n) => `GB29NWBK6016133192681${n}`, undefined],
  ["data text", () => "UsageMonitoringAlertThreshold", undefined],
  ["data text", once(digest(1, "hex")), undefined],
  ["data text", () => "Forgot my password: costs $2a month? See https://example.com/a?b=c", undefined],
  ["data jsonb", () => ({ token_count: "3", secret: null }), undefined],
])("case %#: the values of %s", async (column, valueOf, expected) => {
  await client.query(`drop table if exists t; create table t (${column})`);
  const values = Array.from({ length: 20 }, (_, n) => valueOf(n));
  await client.query(`insert into t values ${values.map((_, at) => `($${at + 1})`)}`, values);
  expect(await judge("t")).toBe(expected);
});

test("a large table is sampled from all over, and not from its oldest rows", async () => {
  await client.query(`create table late as select repeat(' ', 300) as padding,
    case when n > 5000 then '$2b$10$' || md5(n::text) end as data from generate_series(1, 10000) n`);
  expect(await judge("late")).toBe("password hashes");
});
