import { expect, test } from "vitest";
import fc from "fast-check";
import { fieldOf } from "../../support/every-type.ts";
import { SERVED_TYPES } from "../../support/values.ts";
import { ask, rowsOf, storeThing } from "./setup.ts";

const NO_EQUALITY = /^a((Json|Jsonpath|Xml|Point|Polygon)(List)?|(Lseg|Box|Line|Path|Circle)List)$/;

async function inputsOf(type) {
  const query = `{ __type(name: "${type}") { inputFields { name } } }`;
  return (await ask("internal", query)).data.__type.inputFields.map(({ name }) => name);
}

test.each([
  ["condition", "ThingCondition", (value) => value],
  ["filter", "ThingFilter", (value) => ({ equalTo: value })],
])("a %s finds a value of each type as it was answered", async (argument, input, equalTo) => {
  const offered = await inputsOf(input);
  // Boxes and circles are compared by their areas, which may overflow.
  const types = SERVED_TYPES.filter(
    (type) => offered.includes(fieldOf(type)) && !/^(box|circle)$/.test(type.name),
  );
  const [values] = fc.sample(fc.tuple(...types.map((type) => type.values)), {
    seed: 12,
    numRuns: 1,
  });
  await storeThing(Object.fromEntries(types.map(({ name }, at) => [name, values[at]])));
  const selection = types.map((type) => `${fieldOf(type)} ${type.selection}`);
  const { thing } = (await ask("internal", `{ thing(id: 1) { ${selection} } }`)).data;

  const missed = [];
  for (const field of types.map(fieldOf)) {
    const query = `query ($where: ${input}) { things(${argument}: $where) { totalCount } }`;
    const where = { [field]: equalTo(thing[field]) };
    const { data, message } = await ask("internal", query, JSON.stringify({ where }));
    const isRefused = NO_EQUALITY.test(field) && message?.includes("no equality");
    if (!isRefused && String(data?.things?.totalCount) !== "1") missed.push(`${field} ${message}`);
  }
  expect(missed).toEqual([]);
});

test("a text filter finds what PostgreSQL finds, whatever the characters", async () => {
  const text = fc.string({ unit: fc.constantFrom(..."\\%_aA"), maxLength: 3 });
  await rowsOf("delete from typed.things");
  await rowsOf(
    "insert into typed.things (a_text, id) select * from unnest($1::text[]) with ordinality",
    [fc.sample(text, { seed: 12, numRuns: 60 })],
  );
  const conditions = {
    includes: "strpos(a_text, $1) > 0",
    notIncludesInsensitive: "strpos(lower(a_text), lower($1)) = 0",
    startsWith: "starts_with(a_text, $1)",
    endsWith: "starts_with(reverse(a_text), reverse($1))",
  };
  const alike = async ([operator, condition], part) => {
    const query = `query ($part: String) { things(filter: { aText: { ${operator}: $part } }) { totalCount } }`;
    const { data } = await ask("internal", query, JSON.stringify({ part }));
    const [{ count }] = await rowsOf(`select count(*) from typed.things where ${condition}`, [
      part,
    ]);
    expect(String(data.things.totalCount)).toBe(count);
  };
  const operators = fc.constantFrom(...Object.entries(conditions));
  await fc.assert(fc.asyncProperty(operators, text, alike), { seed: 12, numRuns: 40 });
});
