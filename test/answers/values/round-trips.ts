import { afterAll, beforeAll, describe, expect, test } from "vitest";
import fc from "fast-check";
import { columnOf, fieldOf } from "../../support/every-type.ts";
import { ATTRIBUTES, SERVED_TYPES } from "../../support/values.ts";
import { ask, ENDPOINTS, isInternal, rowsOf, useSettings } from "./setup.ts";

const RUNS = Number(process.env.VALUE_RUNS ?? 4);
const SETTINGS = [
  {},
  { timezone: "Africa/Monrovia", datestyle: "SQL, DMY", intervalstyle: "sql_standard" },
  {
    timezone: "Pacific/Apia",
    datestyle: "German",
    intervalstyle: "iso_8601",
    bytea_output: "escape",
  },
  {
    timezone: "Asia/Kathmandu",
    datestyle: "Postgres, YMD",
    intervalstyle: "postgres_verbose",
    extra_float_digits: -5,
  },
];

const selectionOf = (types) => types.map((type) => `${fieldOf(type)} ${type.selection}`).join(" ");
const BUNDLE = `{ id ${selectionOf(ATTRIBUTES)} }`;
const THING = `{ ${selectionOf(SERVED_TYPES)} bundle ${BUNDLE} bundles ${BUNDLE} }`;

const rows = fc.tuple(...SERVED_TYPES.map(({ values }) => fc.option(values, { freq: 12 })));
const parameters = SERVED_TYPES.map(({ sql }, at) => `$${at + 1}::${sql}`);

/** Row 1 has the values in its columns, in a composite, and in an array of composites. */
async function store(values) {
  await rowsOf("truncate typed.things");
  await rowsOf(
    `insert into typed.things (id, ${SERVED_TYPES.map(columnOf)}) values (1, ${parameters})`,
    values,
  );
  const bundle = `row(7, null, ${ATTRIBUTES.map(columnOf)})::typed.bundle`;
  await rowsOf(`update typed.things set bundle = ${bundle}, bundles = array[${bundle}]`);
}

/** The types for which `actual` is not what row 1 holds, each with both values. */
async function differences(types, actual, values?) {
  const checks = types.map((type, at) => {
    const [stored, other] = [`stored.${columnOf(type)}`, actual(type, at)];
    return `case when ${type.comparable(stored)} is distinct from ${type.comparable(other)}
      then format('${type.name}: %L became %L', ${stored}, ${other}) end`;
  });
  const [{ found }] = await rowsOf(
    `select array_remove(array[${checks}], null) as found
     from typed.things stored left join typed.things copy on copy.id = 2 where stored.id = 1`,
    values,
  );
  return found;
}

/** PostgreSQL reads each field of the answer, and must find the value that it holds. */
async function expectAsStored({ bundle, bundles, ...thing }) {
  const spelled = (types, answer) =>
    differences(
      types,
      ({ sql }, at) => `($${at + 1}::${sql})`,
      types.map((type) =>
        answer[fieldOf(type)] === null ? null : type.spell(answer[fieldOf(type)]),
      ),
    );
  expect(await spelled(SERVED_TYPES, thing)).toEqual([]);
  expect(await spelled(ATTRIBUTES, bundle)).toEqual([]);
  expect(await spelled(ATTRIBUTES, bundles[0])).toEqual([]);
}

async function expectCopied() {
  expect(await differences(SERVED_TYPES, (type) => `copy.${columnOf(type)}`)).toEqual([]);
  for (const bundle of ["bundle", "bundles[1]"]) {
    const attribute = (type) => `(copy.${bundle}).${columnOf(type)}`;
    expect(await differences(ATTRIBUTES, attribute)).toEqual([]);
  }
}

describe.each(SETTINGS.map((settings, at) => [settings, at]))("under %j", (settings, at) => {
  beforeAll(() => useSettings(settings));
  afterAll(() => useSettings({}));

  test("every value is read as stored, and stored as sent", async () => {
    // Between them, the settings and the runs take each way to each endpoint.
    let run = at;
    const roundTrip = async (values) => {
      const endpoint = ENDPOINTS[++run % 4];
      const transport = (run + at) % 8 < 4 ? "POST" : "socket";
      await store(values);
      const read = await ask(endpoint, `{ thing(id: 1) ${THING} }`, "{}", transport);
      expect(read.errors).toBeUndefined();
      await expectAsStored(read.data.thing);

      const mutation = run % 3 === 0 && isInternal(endpoint) ? "createThing" : "putThing";
      const written = await ask(
        endpoint,
        `mutation ($thing: ThingInput!) { write: ${mutation}(input: { thing: $thing }) { thing ${THING} } }`,
        JSON.stringify({ thing: { id: 2, ...read.data.thing } }),
        transport,
      );
      expect(written.errors).toBeUndefined();
      await expectCopied();
      await expectAsStored(written.data.write.thing);
    };
    await fc.assert(fc.asyncProperty(rows, roundTrip), {
      seed: 12 + at,
      numRuns: RUNS,
      endOnFailure: true,
      reporter({ failed, errorInstance }) {
        if (failed) throw errorInstance;
      },
    });
  });
});
