import { beforeAll, expect, test } from "vitest";
import fc from "fast-check";
import { columnOf, createEveryType, fieldOf } from "../support/every-type.ts";
import { parseDigits, SERVED_TYPES, typeNamed } from "../support/values.ts";
import { lint, restClient } from "./support.ts";

const SQL = `
  create domain typed.flag as boolean;
  create domain typed.tally as integer;
  create function typed_v1.echo(flag typed.flag, tally typed.tally, big bigint, amount money,
      doc jsonb, words text[], fields text)
    returns text stable language sql
    as $$ select concat_ws(' ', flag, tally, big, amount::numeric, doc, words, fields) $$;
  create domain typed.serial_no as bigint;
  create function typed_v1.echo_more(bigs typed.serial_no[], amounts numeric[], days date[],
      moments timestamptz[], clock timetz, bytes bytea)
    returns text stable language sql set timezone = 'UTC'
    as $$ select concat_ws(' ', bigs, amounts, days, moments, clock, bytes) $$;
  create function typed_v1.squares(up_to integer) returns setof integer stable language sql
    as 'select n * n from generate_series(1, up_to) n';
  create function typed_v1.put_nan() returns typed_v1.things language sql
    as $$ insert into typed_v1.things (id, a_float8) values (-1, 'NaN') returning * $$`;

let project, rest, graphql;

beforeAll(async () => {
  project = await createEveryType(SQL);
  const gateway = await project.servePartners(
    {},
    JSON.parse(project.read("stillgate.config.json")),
  );
  const { key } = await project.createKey(1);
  [rest, graphql] = [await restClient(gateway, key), gateway.partner(key)];
});

test("the document of every type passes a linter", async () => {
  expect(await lint(rest.document)).toEqual([]);
});

test("a row of every type fits the document, and has GraphQL's very digits", async () => {
  const rows = fc.sample(fc.tuple(...SERVED_TYPES.map(({ values }) => values)), {
    seed: 25,
    numRuns: 3,
  });
  const fields = SERVED_TYPES.map((type) => `${fieldOf(type)} ${type.selection ?? ""}`).join(" ");
  for (const [id, row] of rows.entries()) {
    await project.database.query(
      `insert into typed.things (id, ${SERVED_TYPES.map(columnOf)})
        values (${id}, ${row.map((_, at) => `$${at + 1}`)})`,
      row,
    );
    const { status, text } = await rest(`/rest/things/${id}`);
    const twin = await graphql(`{ thing(id: ${id}) { ${fields} } }`);
    expect([status, twin.code]).toEqual([200, undefined]);
    const spelt = (json) => JSON.parse(JSON.stringify(json, (_, value) => value?.rawJSON ?? value));
    expect(spelt(parseDigits(text))).toMatchObject(spelt(parseDigits(twin.text).data.thing));
  }
});

test.each([
  ["flag=true&tally=7", "t 7"],
  ["big=9007199254740993&amount=90071992547409.93", "9007199254740993 90071992547409.93"],
  ['doc={"n":9007199254740993}', '{"n": 9007199254740993}'],
  ["words=a,b&words=&words=null", '{"a,b","","null"}'],
  ["fields-argument=1%2B1+%22", '1+1 "'],
  ["words=100%&&words=a=b&words", '{100%,a=b,""}'],
])("the parameters %s reach SQL as they were written", async (search, echo) => {
  expect((await rest(`/rest/echo?${search}`)).body).toBe(echo);
});

test.each([
  ["bigs=9007199254740993,1&bigs=2&amounts=1.10,NaN", "{9007199254740993,1,2} {1.10,NaN}"],
  ["bigs=&days=2026-01-02,infinity", "{} {2026-01-02,infinity}"],
  [
    "moments=2026-01-02T10:00:00.5+02:00,2026-01-02+10:00,2026-01-02+10:00+01",
    '{"2026-01-02 08:00:00.5+00","2026-01-02 10:00:00+00","2026-01-02 09:00:00+00"}',
  ],
  ["clock=10:00:00+02:00&bytes=AP+8", "10:00:00+02 \\x00ffbc"],
])(
  "a comma parts values, and a plus is one, where nothing else can be meant: %s",
  async (search, echo) => {
    expect((await rest(`/rest/echoMore?${search}`)).body).toBe(echo);
  },
);

test("a body keeps its digits, also in a stored answer", async () => {
  const [money, json] = ["money", "jsonb"].map((name) => fieldOf(typeNamed(name)));
  const thing = `{"id":100,"${money}":90071992547409.93,"${json}":[9007199254740993]}`;
  const init = { body: `{"thing":${thing}}`, headers: { "idempotency-key": "once" } };
  for (const replayed of [null, "true"]) {
    const target = `/rest/putThing?fields=thing.id,thing.${money},thing.${json}`;
    const { text, headers } = await rest(target, init);
    expect([text, headers.get("idempotent-replayed")]).toEqual([init.body, replayed]);
  }
});

test("a set of scalars is a collection", async () => {
  const { body } = await rest("/rest/squares?upTo=4&first=3");
  expect(body).toMatchObject({ nodes: [1, 4, 9], pageInfo: { hasNextPage: true } });
});

test("a value that its field cannot hold is a problem, which says if a change was made", async () => {
  const code = "UNREPRESENTABLE_VALUE";
  const written = await rest("/rest/putNan?fields=thing.aFloat8", { method: "POST" });
  expect(written.body).toMatchObject({ status: 500, code, committed: true });
  const { body } = await rest("/rest/things/-1?fields=aFloat8");
  expect(body).toMatchObject({ status: 500, code, errors: [{ pointer: "#/aFloat8" }] });
  expect(body).not.toHaveProperty("committed");
});
