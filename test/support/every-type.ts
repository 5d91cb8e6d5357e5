// A project that serves a table with a column of every type, on both endpoints.
import { printContract } from "../../src/contract/print.ts";
import { loadConfig } from "../../src/config/config.ts";
import { versionSettings } from "../../src/config/endpoints.ts";
import { withClient, withTransaction } from "../../src/postgres/client.ts";
import { buildInTransaction } from "../../src/schema/build.ts";
import { createLaboratory } from "./project.ts";
import { ATTRIBUTES, SERVED_TYPES } from "./values.ts";

export const columnOf = ({ name }) => `a_${name}`;
export const fieldOf = (type) =>
  columnOf(type).replace(/(_|(?<=\d))([a-z])/g, (_, __, letter) => letter.toUpperCase());

const columns = (types) => types.map((type) => `${columnOf(type)} ${type.sql}`).join(", ");
const domains = SERVED_TYPES.filter(({ base }) => base);

/** `things` is served as a table by /graphql and as a view by /v1/graphql; both have `putThing`. */
export const EVERY_TYPE_SQL = `
  create extension citext; create extension hstore; create extension ltree;
  create schema typed;
  create schema typed_v1;
  create type typed.mood as enum ('sad', 'glad');
  create type typed.textrange as range (subtype = text, collation = "C");
  create type typed.timerange as range (subtype = time);
  ${domains.map(({ sql, base }) => `create domain ${sql} as ${base.sql};`).join("\n")}
  create type typed.bundle as (id integer, unserved pg_lsn, ${columns(ATTRIBUTES)});
  create table typed.things (id integer primary key, unserved pg_lsn default '0/1',
    ${columns(SERVED_TYPES)}, bundle typed.bundle, bundles typed.bundle[]);
  create view typed_v1.things as select * from typed.things;
  comment on view typed_v1.things is '@primaryKey id';
  ${["typed", "typed_v1"]
    .map(
      (schema) => `create function ${schema}.put_thing(thing ${schema}.things)
        returns ${schema}.things language sql
        as 'insert into ${schema}.things select (thing).* returning *';`,
    )
    .join("\n")}`;

/** `sql` may add to the schemas `typed` and `typed_v1`. The contract of v1 is what it then has. */
export async function createEveryType(sql = "", endpoint = {}) {
  const limits = { fields: 5000, tokens: 100_000, cost: 10_000_000, ...endpoint.limits };
  const endpoints = {
    v1: { ...endpoint, schemas: ["typed_v1"], limits },
    internal: { ...endpoint, schemas: ["typed"], limits },
  };
  const project = await createLaboratory({
    "stillgate.config.json": JSON.stringify({ endpoints }),
  });
  await project.database.query(`${EVERY_TYPE_SQL}; ${sql};
    grant usage on schema typed, typed_v1 to api_partner, internal_user;
    grant all on all tables in schema typed, typed_v1 to api_partner, internal_user`);

  const settings = versionSettings(
    await loadConfig({ dir: project.dir, environment: project.env }),
    "v1",
  );
  const { schema } = await withClient(project.database.url, (client) =>
    withTransaction(client, () => buildInTransaction(project.dir, settings, client)),
  );
  await project.database.query("update stillgate.contracts set sdl = $1, operations = '[]'", [
    printContract(schema),
  ]);
  return project;
}
