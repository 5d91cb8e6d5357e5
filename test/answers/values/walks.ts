import { beforeAll, describe, expect, test } from "vitest";
import fc from "fast-check";
import { columnOf } from "../../support/every-type.ts";
import { SERVED_TYPES } from "../../support/values.ts";
import { ask, ENDPOINTS, rowsOf, useSettings } from "./setup.ts";

const ROWS = Number(process.env.VALUE_RUNS ?? 6);
const rows = fc.tuple(...SERVED_TYPES.map(({ values }) => fc.option(values)));
const plain = (name) => name.replaceAll("_", "").toUpperCase();

describe("cursors", () => {
  beforeAll(async () => {
    await useSettings({ timezone: "Asia/Kolkata", datestyle: "German", intervalstyle: "iso_8601" });
    await rowsOf("truncate typed.things");
    const parameters = SERVED_TYPES.map(({ sql }, at) => `$${at + 2}::${sql}`);
    const insert = `insert into typed.things (id, ${SERVED_TYPES.map(columnOf)}) values ($1, ${parameters})`;
    for (const [at, values] of fc.sample(rows, { seed: 1164, numRuns: ROWS }).entries()) {
      for (const twin of [0, ROWS]) await rowsOf(insert, [at + twin, ...values]);
    }
  });

  test.each(ENDPOINTS)("lead on by each type that %s offers to order by", async (endpoint) => {
    const { data } = await ask(
      endpoint,
      '{ __type(name: "ThingsOrderBy") { enumValues { name } } }',
    );
    const offered = new Map(data.__type.enumValues.map(({ name }) => [plain(name), name]));
    const types = SERVED_TYPES.filter((type) => offered.has(plain(`${columnOf(type)}_asc`)));
    expect(types.length).toBeGreaterThan(30);

    const [walks, sorts] = [{}, {}];
    for (const type of types) {
      const orderBy = `orderBy: ${offered.get(plain(`${columnOf(type)}_asc`))}`;
      sorts[type.name] = await rowsOf(
        `select id from typed.things order by ${columnOf(type)}, id`,
      ).then(
        (found) => found.map(({ id }) => id),
        ({ code }) => code === "42883" && "BAD_USER_INPUT",
      );
      walks[type.name] = await walk(endpoint, orderBy);
    }
    expect(walks).toEqual(sorts);
  });
});

/** The ids in pages of three, each of which ends between or after twins; or the error's code. */
async function walk(endpoint, orderBy) {
  const query = `query ($after: Cursor) { things(${orderBy}, first: 3, after: $after) {
    nodes { id } pageInfo { endCursor } } }`;
  const ids = [];
  for (let page = 0, after; page * 3 < ROWS * 2; page++) {
    const { data, code } = await ask(endpoint, query, JSON.stringify({ after }));
    if (code) return code;
    ids.push(...data.things.nodes.map(({ id }) => Number(id)));
    after = data.things.pageInfo.endCursor;
  }
  return ids;
}
