import type { Files } from "../files.ts";
import { dollarQuoted, identifier, literal } from "./sql.ts";

/** The files that start a history of the project's own, kept apart from the application's schema. */
export function renderBaseline(schema: string): Files {
  const path = [...new Set([schema, "public"])].map(identifier).join(", ");
  const check = `
begin
  if not exists (select from pg_tables where schemaname = ${literal(schema)}) then
    raise exception 'This database lacks the tables that the project began with'
      using hint = 'Check DATABASE_URL. To build them in an empty database, run your migration tool through stillgate guard (in CI, name it in the workflow), or dump them to db/B1__schema.sql.';
  end if;
end
`;
  return {
    "db/V1__baseline.sql": `-- Version 1 is the database as \`stillgate init\` found it. Your own migrations start at V2.
do ${dollarQuoted(check)};
`,
    "db/beforeEachMigrate.sql": `-- A name without a schema means one of yours, and not one in the schema of the history.
set search_path = ${path};
`,
  };
}
