import { beforeAll, expect, test } from "@jest/globals";
import { createLibrary } from "./library.ts";
import { gateOf } from "./support.ts";

let library;
beforeAll(async () => (library = await createLibrary()));

test("calls leave every sequence as it was", async () => {
  const positions = () => library.database.query("select last_value from pg_sequences order by 1");
  const before = await positions();
  library.write({ "db/V2.sql": "alter table internal.books add check (branch > 0)" });
  expect(await gateOf(library).check()).toMatchObject({ coverage: [{ state: "compared" }] });
  expect(await positions()).toEqual(before);
});
