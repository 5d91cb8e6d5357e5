import { StillgateError } from "../common/errors.ts";
import type { Queryable } from "../postgres/client.ts";
import { identityOf } from "./files/names.ts";
import { differences, type Entry } from "./history/reconcile.ts";
import { schemasWithHistory } from "./history/table.ts";
import type { Survey } from "./survey.ts";

export interface MigrationProblem {
  state: "failed" | "changed" | "missing" | "out of order";
  script: string;
  message: string;
  hint: string;
}

const HINTS = {
  failed: "Undo what it did, correct the file, then run: stillgate migrate repair",
  changed:
    "Restore the file and put the change in a new migration. " +
    "To accept the edit without running it: stillgate migrate repair",
  missing: "Restore the file. If it was removed on purpose: stillgate migrate repair",
  "out of order": "Give it a higher version, or turn on outOfOrder in the config.",
};

export function findProblems(entries: Entry[]): MigrationProblem[] {
  return entries.flatMap(({ state, row, file }) => {
    const problem = (kind: MigrationProblem["state"], message: string): MigrationProblem => {
      return { state: kind, script: row ? row.script : file.script, message, hint: HINTS[kind] };
    };
    if (!row) {
      const message = `${file.path} has not been applied, but a higher version has.`;
      return state === "out of order" ? problem(state, message) : [];
    }
    if (state === "failed") {
      const name = file?.path ?? row.script;
      return problem(state, `${name} did not finish, and ran outside a transaction.`);
    }
    if (state === "missing") {
      return problem(
        state,
        `${row.script} (${identityOf(row)}) was applied, but its file is gone.`,
      );
    }
    if (state !== "changed" || !file) return [];
    const facts = differences(row, file).map(
      (fact) => `${fact} was ${JSON.stringify(row[fact])}, is ${JSON.stringify(file[fact])}`,
    );
    return problem(state, `${file.path} changed after it was applied: ${facts.join("; ")}.`);
  });
}

export function refuseProblems(problems: MigrationProblem[]): void {
  if (problems.length === 0) return;
  throw new StillgateError("MIGRATION_INVALID", problems.map(({ message }) => message).join("\n"), {
    hint: [...new Set(problems.map(({ hint }) => hint))].join("\n"),
  });
}

/** Objects without a history suggest the wrong database, or one that needs a baseline. */
export async function refuseUnmanagedSchema(
  client: Queryable,
  { table, hasHistory }: Survey,
): Promise<void> {
  if (hasHistory) return;
  const { rows } = await client.query<{ object: string }>(
    `select pg_describe_object(classid, objid, 0) as object
     from pg_depend d join pg_namespace n on n.oid = refobjid
     where refclassid = 'pg_namespace'::regclass and nspname = $1
       and classid in ('pg_class'::regclass, 'pg_type'::regclass, 'pg_proc'::regclass)
       and not exists (
         select from pg_depend owner
         where (owner.classid, owner.objid) = (d.classid, d.objid) and owner.deptype in ('e', 'i')
       )
     order by 1 limit 1`,
    [table.schema],
  );
  if (!rows[0]) return;
  // A second history would have the same files applied again.
  const [other] = await schemasWithHistory(client, table.name);
  const hint = other
    ? `Schema ${other} has a history. If it is this project's, the config must name it in migrations.schema. If not: stillgate migrate baseline`
    : "If this is the right database, record its version: stillgate migrate baseline";
  throw new StillgateError(
    "MIGRATION_BASELINE_NEEDED",
    `Schema ${table.schema} has no migration history but is not empty: it holds ${rows[0].object}.`,
    { hint },
  );
}
