import { readFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { internalToken } from "../support/gateway.ts";
import { createLaboratory } from "../support/project.ts";

const PAGE_SIZE = 20;
const internal = {
  simpleLists: true,
  writableViews: true,
  roles: ["internal_user", "internal_definer"],
  limits: { pageSize: PAGE_SIZE },
};

let laboratory, gateway, staff, partner;

beforeAll(async () => {
  laboratory = await createLaboratory({
    "stillgate.config.json": JSON.stringify({ endpoints: { internal } }),
  });
  await laboratory.database.query(readFileSync(join(import.meta.dirname, "additions.sql"), "utf8"));
  gateway = await laboratory.apart.serve();
  staff = gateway.internal(await internalToken());
  partner = gateway.partner((await laboratory.createKey(1)).key);
});

async function dataOf(query, client = staff) {
  const { body } = await client(query);
  expect(body.errors).toBeUndefined();
  return body.data;
}

async function membersOf(type, client = staff) {
  const { __type } = await dataOf(
    `{ __type(name: "${type}") { fields { name } inputFields { name } enumValues { name } } }`,
    client,
  );
  return Object.values(__type).flatMap((members) => members?.map(({ name }) => name) ?? []);
}

const ids = (rows) => rows.map(({ id }) => id);
const sql = (text) => laboratory.database.query(text);

describe("collections", () => {
  test.each(["staff", "partner"])("cursors and offsets give the same pages to %s", async (who) => {
    const page = async (args) => {
      const query = `{ samples(${args}) { nodes { id } pageInfo { startCursor endCursor } } }`;
      return (await dataOf(query, { staff, partner }[who])).samples;
    };
    const first = await page("first: 3");
    const second = await page(`first: 3, after: "${first.pageInfo.endCursor}"`);
    const back = await page(`last: 2, before: "${second.pageInfo.startCursor}"`);
    expect([first, second, back].map(({ nodes }) => ids(nodes))).toEqual([
      [1, 2, 3],
      [4, 5, 6],
      [2, 3],
    ]);
    expect(ids((await page("first: 3, offset: 3")).nodes)).toEqual([4, 5, 6]);
  });

  test("simple lists exist where they are switched on", async () => {
    expect(ids((await dataOf("{ samplesList(first: 2, offset: 1) { id } }")).samplesList)).toEqual([
      2, 3,
    ]);
    expect(await membersOf("Query", partner)).not.toContain("samplesList");
  });

  test.each([
    ["{ samplesList { id } }", "PAGE_REQUIRED"],
    [`{ samplesList(first: ${PAGE_SIZE + 1}) { id } }`, "PAGE_TOO_LARGE"],
    ["{ samples { groupedAggregates(groupBy: BARCODE) { keys } } }", "PAGE_REQUIRED"],
    ["{ samples { groupedAggregates(groupBy: BARCODE, first: 99) { keys } } }", "PAGE_TOO_LARGE"],
  ])("%s keeps to the page limit", async (query, code) => {
    expect((await staff(query)).code).toBe(code);
  });

  test("filters and ordering agree with SQL", async () => {
    const { samples } = await dataOf(`{
      samples(
        filter: { partnerId: { in: [1, 2] }, or: [{ status: { equalTo: COMPLETED } }, { receivedOn: { isNull: true } }] }
        orderBy: [VOLUME_UL_DESC, ID_ASC]
        first: 20
      ) { nodes { id } }
    }`);
    const expected = await sql(`select id from internal.samples
      where deleted_at is null and partner_id in (1, 2) and (status = 'COMPLETED' or received_on is null)
      order by volume_ul desc, id limit 20`);
    expect(expected.length).toBeGreaterThan(2);
    expect(samples.nodes).toEqual(expected);
  });

  test("partners have conditions and ordering, but no aggregates, nor a filter without its tag", async () => {
    const query = "{ samples(condition: { id: 2 }, orderBy: ID_DESC) { nodes { id } } }";
    expect(ids((await dataOf(query, partner)).samples.nodes)).toEqual([2]);
    for (const refused of [
      '(filter: { label: { equalTo: "" } }) { totalCount }',
      "{ aggregates { keys } }",
    ]) {
      expect((await partner(`{ samples ${refused} }`)).data).toBeUndefined();
    }
  });
});

describe("aggregates", () => {
  test("they cover the filtered rows, dates included", async () => {
    const { samples } = await dataOf(`{
      samples(filter: { partnerId: { equalTo: 2 } }, first: 1) {
        aggregates {
          sum { volumeUl } average { volumeUl } distinctCount { status }
          min { receivedOn } max { createdAt }
        }
      }
    }`);
    const [expected] = await sql(`select sum(volume_ul)::text, avg(volume_ul)::text,
      count(distinct status)::text, min(received_on)::text, max(created_at)
      from internal.samples where partner_id = 2 and deleted_at is null`);
    const { max, ...others } = samples.aggregates;
    expect(new Date(max.createdAt).getTime()).toBe(expected.max.getTime());
    expect(others).toEqual({
      sum: { volumeUl: expected.sum },
      average: { volumeUl: expected.avg },
      distinctCount: { status: expected.count },
      min: { receivedOn: expected.min },
    });
  });

  test("groups agree with SQL", async () => {
    const { samples } = await dataOf(`{
      samples { groupedAggregates(groupBy: [STATUS, PARTNER_ID]) { keys distinctCount { id } } }
    }`);
    const expected = await sql(`select array[status, partner_id::text] as keys,
      json_build_object('id', count(*)::text) as "distinctCount"
      from internal.samples where deleted_at is null
      group by status, partner_id`);
    expect(new Set(samples.groupedAggregates)).toEqual(new Set(expected));
  });

  test("they reveal nothing that a smart tag or a grant hides", async () => {
    expect(await membersOf("ColdStoreMaxAggregates")).toEqual(["id", "servicedAt"]);
    expect((await membersOf("ColdStoreGroupBy")).filter((key) => /CODE|PRICE/.test(key))).toEqual(
      [],
    );
    expect(await membersOf("AssayMaxAggregates")).not.toContain("margin");
  });

  test("each distinct count on offer works", async () => {
    const fields = await membersOf("ColdStoreDistinctCountAggregates");
    const { coldStores } = await dataOf(
      `{ coldStores { aggregates { distinctCount { ${fields} } } } }`,
    );
    expect(coldStores.aggregates.distinctCount.name).toBe("2");
  });
});

describe("smart tags and enums", () => {
  test("@name renames, @omit hides and @deprecated marks", async () => {
    const { __type, coldStore } = await dataOf(`{
      coldStore(id: 1) { oldName }
      __type(name: "ColdStore") { fields(includeDeprecated: true) { name deprecationReason } }
    }`);
    expect(coldStore).toEqual({ oldName: "N" });
    expect(__type.fields).toContainEqual({ name: "oldName", deprecationReason: "Use name." });
    expect(await membersOf("ColdStore")).not.toContain("doorCode");
  });

  test("an enum table's domain is the enum in arguments and results", async () => {
    expect(await membersOf("LabSampleStatus")).toContain("IN_ANALYSIS");
    expect(await dataOf("{ nextStatus(status: REGISTERED) }")).toEqual({ nextStatus: "RECEIVED" });
    expect((await staff('{ nextStatus(status: "REGISTERED") }')).data).toBeUndefined();
    const { __type } = await dataOf(
      '{ __type(name: "SampleCountsRecord") { fields { type { name } } } }',
    );
    expect(__type.fields[0].type.name).toBe("LabSampleStatus");
  });
});

describe("functions", () => {
  const warnings = () =>
    gateway
      .logs()
      .filter(({ level, endpoint }) => endpoint && [40, "warn"].includes(level))
      .map(({ msg }) => msg);

  test("each overload of a computed column serves its own table", async () => {
    expect(
      await dataOf(`{
        sample(id: 2) { code } assay(id: 1) { code }
        project(id: 1) { code other: code(prefix: "Q") resultsList }
      }`),
    ).toEqual({
      sample: { code: "S-000002" },
      assay: { code: "A-001" },
      project: { code: "P-1", other: "Q-1", resultsList: [1] },
    });
    expect(await membersOf("Partner")).not.toContain("code");
  });

  test("a query can neither filter nor aggregate by a mutation that takes a row", async () => {
    expect(await membersOf("Mutation")).toContain("discard");
    expect(await membersOf("AssayFilter")).toContain("code");
    for (const type of ["Assay", "AssayFilter", "AssayMaxAggregates"]) {
      expect(await membersOf(type)).not.toContain("discard");
    }
  });

  test("overloads work on the row that a mutation returns", async () => {
    const { updateAssay } = await dataOf(`mutation {
      updateAssay(input: { id: 3, patch: { name: "Third" } }) { assay { code siblingsList { name } } }
    }`);
    expect(updateAssay.assay).toEqual({ code: "A-003", siblingsList: [{ name: "Third" }] });
  });

  test("a function may stand in for an omitted column", async () => {
    expect(await dataOf("{ plainAssay(id: 1) { unit } }")).toEqual({
      plainAssay: { unit: "****" },
    });
  });

  test("@name tells other overloads apart", async () => {
    expect(await dataOf('{ twice(n: 2) repeated(t: "ab") }')).toEqual({
      twice: 4,
      repeated: "abab",
    });
  });

  test("a mutation may have a table's name", async () => {
    expect(await dataOf("mutation { coldStores(input: {}) { integer } }")).toEqual({
      coldStores: { integer: 3 },
    });
  });

  const LEFT_OUT = [
    ["half(int4)", "overloaded. Give each overload its own @name"],
    ["half(numeric)", "overloaded"],
    ["tag(samples)", "overloaded. Give each overload its own @fieldName"],
    ["tag(samples, int4)", "overloaded"],
    ["total(int4[])", "variadic"],
    ["anything(anyelement)", "no type for anyelement"],
    ["pair()", "record without columns"],
    ["idle()", "returns nothing"],
    ["__hidden()", "reserves names"],
    ["tidy()", "a procedure"],
    ["product(int4)", "an aggregate"],
    ["sameName()", "the name Query.sameName is taken"],
    ["assays_unit(assays)", "the name Assay.unit is taken"],
    ["motto(assays)", "the name Assay.motto is taken"],
    ["partner(projects)", "the name Project.partner is taken"],
    ["samples(projects)", "the name Project.samples is taken"],
    ["create_assay()", "is taken"],
    ["assays()", "the name Query.assays is taken"],
    ["projects_list()", "the name Query.projectsList is taken"],
    ["node_id()", "the name Query.nodeId is taken"],
    ["node_id(assays)", "the name Assay.nodeId is taken"],
  ];

  test.each(LEFT_OUT)("a warning says why %s is left out", (name, reason) => {
    const about = warnings().find((text) =>
      text.startsWith(`Function internal.${name} is left out`),
    );
    expect(about).toContain(reason);
  });

  test("no warning names a function that is served, omitted, closed or a trigger's", async () => {
    const named = warnings().flatMap(
      (text) => /^Function \w+\.(.*) is left out/.exec(text)?.[1] ?? [],
    );
    expect(new Set(named)).toEqual(new Set(LEFT_OUT.map(([name]) => name)));
    expect(await dataOf("{ sameName }")).toEqual({ sameName: 2 });
  });

  test.each([
    "CreateAssayInput",
    "partner_by_name() hides another field Query.partnerByName",
    "includes 'select' in the list of @omit's",
  ])("the log tells of: %s", (text) => {
    expect(warnings()).toContainEqual(expect.stringContaining(text));
  });

  test("nothing but JSON is printed", () => {
    expect(gateway.stderr).toBe("");
    expect(warnings().join()).not.toContain("\u001b");
  });
});

describe("mutations", () => {
  test("generated ones follow the grants, column by column", async () => {
    const mutations = await membersOf("Mutation");
    expect(mutations.filter((name) => /CustodyEvent|ColdStore/.test(name))).toEqual([
      "createCustodyEvent",
    ]);
    expect(await membersOf("AssayPatch")).toEqual(["name"]);
    const { updateAssay } = await dataOf(
      'mutation { updateAssay(input: { id: 2, patch: { name: "Renamed" } }) { assay { name } } }',
    );
    expect(updateAssay.assay).toEqual({ name: "Renamed" });
  });

  test("what one role of several may do is offered to all, and allowed to that one", async () => {
    const other = gateway.internal(await internalToken({ role: "internal_definer" }));
    const create =
      "mutation { createAuditNote(input: { auditNote: { id: 2 } }) { auditNote { id } } }";
    for (const query of ["{ auditNote(id: 1) { note } }", create]) {
      expect((await staff(query)).code).toBe("PERMISSION_DENIED");
      expect(Object.values(await dataOf(query, other))).not.toContain(null);
    }
  });

  test("a view gets those for which it has an INSTEAD OF trigger", async () => {
    const ofViews = (await membersOf("Mutation")).filter((name) =>
      /(Plain|Trimmed)Assay$/.test(name),
    );
    expect(ofViews).toEqual(["createTrimmedAssay", "updateTrimmedAssay"]);
    const { createTrimmedAssay } = await dataOf(`mutation {
      createTrimmedAssay(input: { trimmedAssay: { name: " Zinc ", unit: "mg" } }) { trimmedAssay { id } }
    }`);
    const { id } = createTrimmedAssay.trimmedAssay;
    await dataOf(`mutation {
      updateTrimmedAssay(input: { id: ${id}, patch: { name: " Tin " } }) { clientMutationId }
    }`);
    expect(await sql(`select name, unit from internal.assays where id = ${id}`)).toEqual([
      { name: "Tin", unit: "mg" },
    ]);
  });

  test("a withdrawn sample is hidden on both endpoints until it is restored", async () => {
    const seen = () =>
      Promise.all(
        [staff, partner].map((client) =>
          dataOf(
            `{ sample(id: 5) { id } samples(first: 0) { totalCount }
               custodyEvents(condition: { sampleId: 5 }) { totalCount } }`,
            client,
          ),
        ),
      );
    const before = await seen();
    expect(before[1].custodyEvents.totalCount).toBeGreaterThan(0);
    await dataOf("mutation { withdrawSample(input: { id: 5 }) { clientMutationId } }");
    expect(await seen()).toEqual(
      before.map(({ samples }) => ({
        sample: null,
        samples: { totalCount: samples.totalCount - 1 },
        custodyEvents: { totalCount: 0 },
      })),
    );
    expect(ids((await dataOf("{ withdrawnSamplesList { id } }")).withdrawnSamplesList)).toContain(
      5,
    );
    await dataOf("mutation { restoreSample(input: { id: 5 }) { clientMutationId } }");
    expect(await seen()).toEqual(before);
  });
});
