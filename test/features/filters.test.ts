// `@filterable` on a version. test/compiler holds both paths to the same answers for every type.
import { beforeAll, describe, expect, test } from "vitest";
import fc from "fast-check";
import { buildSchema } from "graphql";
import { sdlWithout, withDependents } from "../../src/contract/retirements.ts";
import { CONTRACT, createLibrary } from "../gate/library.ts";
import { gateOf } from "../gate/support.ts";
import { testWithIcu } from "../support/icu.ts";

const loans = (reader = 'reader collate "C"') => `
  create view api_v1.loans as
  select id, ${reader} as reader, days, genre, due, extra, hidden, id as "or" from internal.loans;
  alter view api_v1.loans owner to library_owner;
  grant select on api_v1.loans to api_partner;
  comment on view api_v1.loans is '@primaryKey id';
  comment on column api_v1.loans.reader is E'@filterable\\n@omit order';
  comment on column api_v1.loans.hidden is E'@filterable\\n@omit';
  comment on column api_v1.loans.due is E'@filterable\\n@omit order,filter';
  ${["days", "genre", "extra", '"or"'].map((name) => `comment on column api_v1.loans.${name} is '@filterable';`).join("")}`;

const LOANS = `
  create domain api_v1.days as smallint check (value > 0);
  create table internal.loans as
  select n as id, n % 2 + 1 as branch, (array['Bo', 'al', null, 'o''; --', 'Zed'])[n % 5 + 1] as reader,
    nullif(n % 7, 0)::api_v1.days as days, (enum_range(null::api_v1.genre))[n % 3] as genre,
    date '2000-01-01' + n as due, '{}'::jsonb as extra, 0 as hidden
  from generate_series(1, 20000) n;
  alter table internal.loans add primary key (id), enable row level security;
  create index loans_by_due on internal.loans (due);
  create policy own on internal.loans to library_owner
    using (branch = nullif(current_setting('jwt.claims.partner_id', true), '')::int);
  grant select on internal.loans to library_owner;
  analyze internal.loans;
  ${loans()}
  create view api_v1.date_filters as select 1 as id;
  grant select on api_v1.date_filters to api_partner;`;

let library, untagged, frozen, gateway, partner;

beforeAll(async () => {
  library = await createLibrary();
  untagged = library.read(`${CONTRACT}/schema.graphql`);
  library.write({ "db/V2.sql": LOANS });
  await gateOf(library).freeze();
  expect(await gateOf(library).migrate()).toMatchObject({ published: ["v1"] });
  frozen = library.read(`${CONTRACT}/schema.graphql`);
  gateway = await library.servePartners();
  partner = gateway.partner((await library.createKey(1)).key);
});

const filtered = (filter) =>
  partner("query ($filter: LoanFilter) { loans(first: 0, filter: $filter) { totalCount } }", {
    filter,
  });

describe("the contract", () => {
  test("has no trace of filters without a tag", () => {
    expect(untagged).not.toMatch(/Filter|filter:/);
  });

  test("has the tagged columns that can be compared, and a warning names the others", async () => {
    const fields = buildSchema(frozen).getType("LoanFilter").getFields();
    expect(Object.values(fields).map(({ name, type }) => `${name}: ${type}`)).toEqual([
      "and: [LoanFilter!]",
      "days: DaysFilter",
      // The view date_filters has the usual name.
      "due: DateFiltering",
      "genre: GenreFilter",
      "not: LoanFilter",
      "or: [LoanFilter!]",
      "reader: StringFilter",
    ]);
    expect(gateway.stdout).toMatch(/@filterable on loans.extra is left out: only numbers/);
    expect(gateway.stdout).toMatch(/@filterable on loans.or is left out/);
  });

  test("loses a filter with its retired field, and the argument with the last", () => {
    const schema = buildSchema(frozen);
    const without = (...names) =>
      sdlWithout(
        frozen,
        names.flatMap((name) => withDependents(`Loan.${name}`, schema, schema)),
      );
    expect(without("reader")).toContain("filter: LoanFilter");
    expect(without("reader")).not.toContain("StringFilter");
    expect(without("reader", "days", "due", "genre")).not.toMatch(/LoanFilter|filter:/);
  });
});

describe("a filter", () => {
  const SYMBOLS = {
    ...{ equalTo: "=", notEqualTo: "<>", lessThan: "<", lessThanOrEqualTo: "<=" },
    ...{ greaterThan: ">", greaterThanOrEqualTo: ">=" },
  };
  /** Each column in SQL, and values as GraphQL and as SQL have them. 0 is outside the domain. */
  const COLUMNS = {
    reader: ['reader collate "C"', ["Bo", "'Bo'"], ["b", "'b'"], ["o'; --", "'o''; --'"]],
    days: ["days", [0, "0"], [3, "3"], [6, "6"]],
    genre: ["genre", ["NOVEL", "'novel'"], ["POETRY", "'poetry'"]],
    due: ["due", ["2000-01-03", "'2000-01-03'"], ["2030-06-01", "'2030-06-01'"]],
  };
  const comparisons = Object.entries(COLUMNS).flatMap(([name, [column, ...values]]) => {
    const [given, list] = [values.map(([value]) => value), values.map(([, text]) => text)];
    return [
      [{ isNull: true }, "is null"],
      [{ isNull: false }, "is not null"],
      [{ in: given }, `in (${list})`],
      [{ notIn: given }, `not in (${list})`],
      [{ in: [] }, "= any ('{}')"],
      ...Object.entries(SYMBOLS).flatMap(([operator, symbol]) =>
        values.map(([value, text]) => [{ [operator]: value }, `${symbol} ${text}`]),
      ),
    ].map(([asked, text]) => ({ filter: { [name]: asked }, sql: `${column} ${text}` }));
  });
  const { tree } = fc.letrec((tie) => ({
    tree: fc.oneof(
      { maxDepth: 3 },
      fc.constantFrom(...comparisons),
      tie("tree").map(({ filter, sql }) => ({ filter: { not: filter }, sql: `not (${sql})` })),
      fc
        .tuple(fc.constantFrom("and", "or"), fc.array(tie("tree"), { minLength: 1, maxLength: 3 }))
        .map(([word, parts]) => ({
          filter: { [word]: parts.map(({ filter }) => filter) },
          sql: parts.map(({ sql }) => `(${sql})`).join(` ${word} `),
        })),
    ),
  }));

  test("keeps the caller's rows that the same SQL keeps, and is compiled", async () => {
    const cases = fc.sample(tree, { seed: 25, numRuns: 40 });
    for (const { filter, sql } of cases) {
      const [loans] = await library.database.query(
        `select count(*)::int as "totalCount" from internal.loans where branch = 1 and (${sql})`,
      );
      expect({ sql, ...(await filtered(filter)).body }).toEqual({ sql, data: { loans } });
    }
    const paths = { endpoint: "v1", path: "compiled" };
    expect(await gateway.metric("stillgate_operations_total", paths)).toBe(cases.length);
  });

  const days = { days: { equalTo: 1 } };
  const anyOf = (length) => ({ or: Array.from({ length }, () => days) });
  const among = (length) => ({ days: { in: Array.from({ length }, (_, at) => at) } });

  test.each([
    [null, "BAD_USER_INPUT", "filter is null"],
    [{}, "BAD_USER_INPUT", "filter is empty"],
    [{ days: {} }, "BAD_USER_INPUT", "filter.days is empty"],
    [{ days: { equalTo: null } }, "BAD_USER_INPUT", "filter.days.equalTo is null"],
    [{ or: [] }, "BAD_USER_INPUT", "filter.or is empty"],
    [{ and: [days, { not: null }] }, "BAD_USER_INPUT", "filter.and[1].not is null"],
    [{ hidden: { equalTo: 0 } }, "BAD_USER_INPUT", '"hidden" is not defined'],
    [anyOf(100), "INPUT_TOO_LARGE", "more than 100 comparisons"],
    [{ or: [among(500), among(501)] }, "INPUT_TOO_LARGE", "more than 1000 values"],
  ])("is refused: case %#", async (filter, code, message) => {
    const answer = await filtered(filter);
    expect([answer.code, answer.body.errors[0].message]).toEqual([
      code,
      expect.stringContaining(message),
    ]);
  });

  test("of a smallint takes any Int", async () => {
    const { data } = await filtered({ days: { lessThan: 100_000, notIn: [-100_000] } });
    expect(data.loans.totalCount).toBe(8572);
  });

  test("is answered at the limits, and where its variable is unset", async () => {
    const answers = await Promise.all([anyOf(99), among(1000), undefined].map(filtered));
    expect(answers.map(({ data }) => data.loans.totalCount)).toEqual([1429, 8572, 10_000]);
  });
});

async function expectRefused(sql, evidence) {
  library.write({ "db/V3.sql": sql });
  const outcome = await gateOf(library).check();
  expect(outcome.message).toMatch(evidence);
}

test.each([
  ["takes a tag away", "comment on column api_v1.loans.days is null", /'days' was removed/],
  ["drops the index that a filter needs", "drop index internal.loans_by_due", /filter: \{ ?due/],
])("the gate refuses a change that %s", (_, sql, evidence) => expectRefused(sql, evidence));

testWithIcu("the gate refuses a change that compares texts in another way", () =>
  expectRefused(
    `drop view api_v1.loans; ${loans('reader collate "und-x-icu"')}`,
    /filter: \{ ?reader/,
  ),
);
