import { beforeAll, describe, expect, test } from "vitest";
import {
  buildClientSchema,
  buildSchema,
  getIntrospectionQuery,
  lexicographicSortSchema,
  printSchema,
} from "graphql";
import { readContracts } from "../../src/contract/files.ts";
import { repository } from "../support/files.ts";
import { createLaboratory } from "../support/project.ts";

const [contract] = await readContracts(repository);
const sorted = (schema) => printSchema(lexicographicSortSchema(schema));

let lab, gateway, v1;

beforeAll(async () => {
  lab = await createLaboratory();
  gateway = await lab.servePartners();
  v1 = gateway.partner((await lab.createKey(1)).key);
});

const introspect = async () => sorted(buildClientSchema((await v1(getIntrospectionQuery())).data));

test("the gateway serves exactly the frozen schema", async () => {
  expect(await introspect()).toBe(sorted(buildSchema(contract.sdl)));
});

test("the frozen schema is all that the database has to offer", async () => {
  expect((await lab.run(["freeze"])).code).toBe(0);
  expect(lab.read("test/contract/v1/schema.graphql")).toBe(contract.sdl);
});

test("a partner sees and changes only its own rows", async () => {
  const other = gateway.partner((await lab.createKey(2)).key);
  const { data } = await other("{ sample(id: 1) { id } samples { nodes { partnerId } } }");
  expect(data.sample).toBeNull();
  expect([...new Set(data.samples.nodes.map(({ partnerId }) => partnerId))]).toEqual([2]);
  const write = await other("mutation { withdrawSample(input: { id: 1 }) { withdrawnSampleId } }");
  expect(write.code).toBe("SAMPLE_NOT_FOUND");
});

describe("what the database gains stays invisible", () => {
  const nodeId = Buffer.from('["extras",1]').toString("base64");

  beforeAll(async () => {
    await lab.database.query(`
      create function api_v1.samples_extra(api_v1.samples) returns int language sql stable as 'select 1';
      create view api_v1.extras as select 1 as id;
      comment on view api_v1.extras is '@primaryKey id';
      grant select on api_v1.extras to api_partner;
      alter function api_v1.withdraw_sample(int) rename to withdraw;
      create function api_v1.withdraw_sample(id int, reason text default 'none', out withdrawn_sample_id int)
        language sql as 'select api_v1.withdraw(id)';
      create or replace view api_v1.assays as select id, name, unit, 'new' as extra from internal.assays;
      insert into internal.sample_statuses (name, description) values ('ARCHIVED', 'New.');
      update internal.samples set status = 'ARCHIVED' where id = 14;
      comment on column api_v1.assays.name is E'@notNull\\nReworded.';`);
    const { code, output } = await lab.run(["reload"]);
    if (code !== 0) throw new Error(output);
  });

  test("to introspection", async () => {
    expect(await introspect()).toBe(sorted(buildSchema(contract.sdl)));
  });

  test("to introspection that is nested, aliased or beside data", async () => {
    const { body } =
      await v1(`{ sample(id: 1) { id } query { t: __type(name: "Extra") { name } ...F } }
      fragment F on Query { __type(name: "Assay") { fields { name } } }`);
    expect(body.data).toMatchObject({ sample: { id: 1 }, query: { t: null } });
    expect(body.data.query.__type.fields).toContainEqual({ name: "unit" });
    expect(JSON.stringify(body)).not.toMatch(/extra|stillgateTypeName/i);
  });

  test.each([
    ["a column", "{ assay(id: 1) { extra } }"],
    ["a computed column", "{ sample(id: 1) { extra } }"],
    ["a view", "{ extras { totalCount } }"],
    ["an ordering", "{ assays(orderBy: EXTRA_ASC) { totalCount } }"],
    ["an enum value", "{ samples(condition: { status: ARCHIVED }) { totalCount } }"],
  ])("to a query for %s", async (_, query) => {
    expect((await v1(query)).code).toBe("GRAPHQL_VALIDATION_FAILED");
  });

  test("to suggestions", async () => {
    expect((await v1("{ assay(id: 1) { extr } }")).text).not.toContain("extra");
  });

  test.each([
    [
      "query ($c: AssayCondition) { assays(condition: $c) { totalCount } }",
      { c: { extra: "new" } },
    ],
    [
      "query ($s: SampleStatus) { samples(condition: { status: $s }) { totalCount } }",
      { s: "ARCHIVED" },
    ],
    [
      "mutation ($i: WithdrawSampleInput!) { withdrawSample(input: $i) { clientMutationId } }",
      { i: { id: 13, reason: "x" } },
    ],
  ])("to the variables of %s", async (query, variables) => {
    expect((await v1(query, variables)).code).toBe("BAD_USER_INPUT");
  });

  test("in answers, as an enum value or behind an interface", async () => {
    const { text, data, body } = await v1(`{ old: sample(id: 1) { status } sample(id: 14) { status }
      node(nodeId: "${nodeId}") { __typename } }`);
    expect(data).toEqual({ old: { status: "COMPLETED" }, sample: null, node: null });
    expect(body.errors).toHaveLength(2);
    expect(text).not.toMatch(/ARCHIVED|Extra/);
  });

  test("and a function with a new optional argument works as before", async () => {
    const { body } = await v1(
      "mutation { withdrawSample(input: { id: 13 }) { withdrawnSampleId } }",
    );
    expect(body).toEqual({ data: { withdrawSample: { withdrawnSampleId: 13 } } });
  });

  test("until freeze accepts it and it is published", async () => {
    expect((await lab.run(["freeze"])).code).toBe(0);
    expect((await v1("{ assay(id: 1) { extra } }")).code).toBe("GRAPHQL_VALIDATION_FAILED");
    expect((await lab.run(["reload"])).stdout).toContain("Published v1.");
    expect((await v1("{ assay(id: 1) { extra } }")).data).toEqual({ assay: { extra: "new" } });
  });

  test("after which restoring the older file takes nothing back", async () => {
    lab.write({ "test/contract/v1/schema.graphql": contract.sdl });
    const { code, stderr } = await lab.run(["reload"]);
    expect([code, stderr]).toEqual([3, expect.stringContaining("Field 'extra' was removed")]);
  });
});
