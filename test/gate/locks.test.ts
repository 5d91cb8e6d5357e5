import { expect, test } from "vitest";
import { claimLocks } from "../../src/gate/rehearsal/locks.ts";
import { Watch } from "../../src/gate/rehearsal/watch.ts";
import { withClient } from "../../src/postgres/client.ts";
import { createDatabase } from "../support/database.ts";
import { eventually } from "../support/process.ts";

test("a claim gives way at once to a partner who waits for a lock from before it", async () => {
  const database = await createDatabase();
  await database.query("create table books (id int); create view shelf as table books");
  const connect = (work) => withClient(database.url, work);
  await connect((gate) =>
    connect((observer) =>
      connect(async (partner) => {
        const { rows } = await gate.query("select pg_backend_pid() as pid, 'shelf'::regclass::oid");
        const [{ pid, oid }] = rows;
        await gate.query("begin; lock table books");
        const reading = partner.query("table shelf");
        await eventually(async () => {
          const waiting = await observer.query(
            "select from pg_locks where not granted and relation = 'books'::regclass and database = (select oid from pg_database where datname = current_database())",
          );
          return waiting.rowCount === 1;
        });

        const sent = [];
        const recording = { query: (sql, values) => (sent.push(sql), gate.query(sql, values)) };
        const watch = new Watch(observer, pid, false, { waitedMs: 0 });
        const error = await watch
          .during(() => claimLocks(recording, watch, [{ oid, mode: "AccessExclusiveLock" }]))
          .catch((thrown) => thrown);
        await gate.query("rollback");

        expect(sent.filter((sql) => sql.startsWith("alter view"))).toHaveLength(1);
        expect(await watch.isContention(error)).toBe(true);
        expect(watch.takeCycle(error)[0]).toEqual({ oid, mode: "AccessExclusiveLock" });
        expect((await reading).rows).toEqual([]);
      }),
    ),
  );
});
