// Grafast is the oracle. SEED=1 DOCUMENTS=5000 npm test -- differential searches further.
import { beforeAll, describe, expect, test } from "vitest";
import fc from "fast-check";
import { parseExactJson } from "../../src/common/exact-json.ts";
import { columnOf, EVERY_TYPE_SQL } from "../support/every-type.ts";
import { createLaboratory } from "../support/project.ts";
import { ATTRIBUTES, SERVED_TYPES } from "../support/values.ts";
import { Documents } from "./documents.ts";
import { servePaths, SHAPES, SHOP } from "./paths.ts";

const SEED = Number(process.env.SEED ?? 20_261_221);
const DOCUMENTS = Number(process.env.DOCUMENTS ?? 40);
const CALLS_A_DOCUMENT = 4;
const limits = { pageSize: 8, cost: 1e9, aliases: 1000, depth: 20, tokens: 1e5, fields: 1e5 };

let lab;

beforeAll(async () => {
  lab = await createLaboratory();
  await lab.database.query(`${EVERY_TYPE_SQL};
    alter table typed.things add twin_id integer references typed.things;
    create function typed.pair_things(id integer, twin integer) returns typed.things language sql
      as 'update typed.things set twin_id = $2 where id = $1 returning *';
    create function typed.things_kind(thing typed.things) returns text language sql stable
      return thing.id || thing.a_text;
    ${SERVED_TYPES.map((type) => `comment on column typed.things.${columnOf(type)} is '@filterable';`).join("")}
    grant usage on schema typed to api_partner, internal_user;
    grant all on typed.things to api_partner, internal_user;
    ${SHAPES}`);
  for (let id = 1; id <= 6; id++) await addThing(id);
});

async function addThing(id) {
  const draw = ({ values }, at) =>
    fc.sample(values, { seed: SEED + 1000 * id + at, numRuns: 1 })[0];
  const row = SERVED_TYPES.map((type, at) => ((id + at) % 5 === 0 ? null : draw(type, at)));
  const bundle = `row(id, null, ${ATTRIBUTES.map(columnOf)})::typed.bundle`;
  await lab.database.query(
    `insert into typed.things (id, twin_id, ${SERVED_TYPES.map(columnOf)})
     values (${id}, ${Math.ceil(id / 2)}, ${row.map((_, at) => `$${at + 1}`)})`,
    row,
  );
  await lab.database.query(`update typed.things
    set bundle = ${bundle}, bundles = array[${bundle}, null] where id = ${id} and id % 3 > 0`);
}

describe.each([
  ["the laboratory's v1", "v1", { claims: { partner_id: 1 }, tables: "internal" }],
  ["the laboratory's internal schema", "internal", { tables: "internal" }],
  ["every shape", "v1", SHOP],
  ["every type", "v1", { schemas: ["typed"], tables: "typed" }],
  ["every shape, as /graphql has it", "internal", SHOP],
  ["every type, as /graphql has it", "internal", { schemas: ["typed"], tables: "typed" }],
])("on %s", (_, endpoint, settings) => {
  let paths, documents;

  beforeAll(async () => {
    paths = await servePaths(lab, endpoint, { ...settings, limits });
    documents = new Documents(paths.schema, SEED);
  });

  test.each([
    ["query", DOCUMENTS, ["filter:", "condition:"]],
    endpoint === "internal"
      ? ["mutation", DOCUMENTS / 2, ["insert into", "update ", "delete from"]]
      : ["mutation", DOCUMENTS / 5, []],
  ])("a random %s gets the same bytes on both paths", async (operation, count, expected) => {
    const taken = [];
    let covered = "";
    for (let made = 0; made < count; made++) {
      const { text, variables, learn } = documents.next(operation);
      for (let calls = 0; calls < CALLS_A_DOCUMENT; calls++) {
        const call = { text, variables: variables() };
        const { compiled, grafast, path, failure, statements } = await paths.both(
          call.text,
          call.variables,
        );
        expect({ ...call, ...compiled }).toEqual({ ...call, ...grafast });
        // Grafast would make up for SQL that the compiler got wrong.
        if (!grafast.errors) expect({ ...call, failure }).toEqual(call);
        learn(parseExactJson(grafast.json ?? "null"));
        taken.push(path);
        if (path === "compiled") covered += text + statements.map((each) => each.text).join();
      }
    }
    const share = taken.filter((path) => path === "compiled").length / taken.length;
    expect(share).toBeGreaterThan(0.75);
    expect(expected.filter((part) => !covered.includes(part))).toEqual([]);
  });
});
