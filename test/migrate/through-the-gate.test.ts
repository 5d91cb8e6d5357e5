import { expect, test } from "vitest";
import { createLaboratory } from "../support/project.ts";

test("files that Flyway applies pass the gate, which names what it could not rehearse", async () => {
  const lab = await createLaboratory();
  // Slots belong to the whole server.
  const slot = lab.database.name;
  const files = {
    "V90__blocks.sql": `set lock_timeout = '1s';
      begin; create type internal.shift as enum ('early'); commit;
      begin; create table private.notes (note jsonb default $$\{"a":1}$$); commit;`,
    "V90__readme.md": "Why the notes came.",
    "V91__slot.sql": `select pg_create_physical_replication_slot('${slot}')`,
    "V92__label.sql": `alter type internal.shift add value 'late'; commit;
      alter table private.notes add shift internal.shift default 'late';`,
    "V93__no_slot.sql": `do $$ begin perform pg_drop_replication_slot('${slot}'); end $$`,
    "V94__note.sql": "insert into private.notes default values; commit;",
  };
  for (const [name, sql] of Object.entries(files)) lab.write({ [`db/internal/${name}`]: sql });

  const { code, json, stderr } = await lab.run(["migrate", "--json"]);
  expect({ code, ...json }).toMatchObject({ code: 0 });
  expect(await lab.database.query("table private.notes")).toEqual([
    { note: { a: 1 }, shift: "late" },
  ]);
  for (const name of ["V91__slot.sql", "V93__no_slot.sql"]) {
    const reason = expect.stringContaining("replication slot");
    expect(json.unchecked).toContainEqual(
      expect.objectContaining({ path: `db/internal/${name}`, reason }),
    );
  }
  const lines = stderr.trim().split("\n");
  expect(lines.filter((line) => line.includes("cannot share one commit"))).toHaveLength(1);
  const history = "select script from flyway_schema_history where version like '9_' and success";
  expect(await lab.database.query(history)).toHaveLength(5);
});
