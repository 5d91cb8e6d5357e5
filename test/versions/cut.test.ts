import { expect, test } from "vitest";
import { loadConfig } from "../../src/config/config.ts";
import { migrateProject } from "../../src/gate/files/migrate.ts";
import { cutVersion } from "../../src/versions/cut.ts";
import { freezeVersion } from "../../src/versions/freeze.ts";
import { createProject } from "../support/project.ts";

const ROLES = ["api_owner", "api_partner"].map(
  (role) =>
    `do $$ begin create role ${role}; exception when duplicate_object or unique_violation then end $$;`,
);

// v1 is set up all over the place.
const FILES = {
  "db/V1__start.sql": `${ROLES.join("\n")}
    create schema internal; create schema api_v1;
    grant usage on schema internal, api_v1 to api_owner, \${partner};
    create table internal.things (id integer, label text);
    insert into internal.things values (1, 'first');
    alter default privileges in schema api_v1 grant execute on functions to api_partner;
    create view api_v1.things as select id, label from internal.things;
    comment on view api_v1.things is 'Outdated.';
    comment on column api_v1.things.id is '@notNull';
    alter view api_v1.things owner to api_owner;
    grant select on all tables in schema api_v1 to api_partner;`,
  "db/V2__types.sql": `revoke usage on schema internal from api_partner;
    alter table internal.things rename label to name;
    set search_path = api_v1;
    create type extent as (width integer);
    alter type extent add attribute height integer;
    create table internal.later (id integer);
    do $$ begin create domain api_v1.code as text; end $$;`,
  "db/R__shared.sql": "create or replace function api_v1.one() returns integer immutable return 1;",
  "db/api_v1/R__v1_views.sql": `
    create or replace view api_v1.things as select id, name as label, api_v1.one() from internal.things;
    comment on view api_v1.things is '@primaryKey id';
    create or replace view api_v1.sizes as select (1, 2)::api_v1.extent as size, 'a'::api_v1.code as code;`,
  "db/R__z_grants.sql":
    "grant select on api_v1.sizes to api_partner; grant select on internal.things to api_owner;",
};

test("a cut works as it is, wherever the old version's schema, types and grants were created", async () => {
  const project = await createProject(FILES);
  const overrides = {
    endpoints: { internal: false },
    migrations: { placeholders: { partner: "api_partner" } },
    audit: {
      suppress: [{ rule: "table-without-rls", object: "internal.things", reason: "Shared." }],
    },
  };
  const config = await loadConfig({ dir: project.dir, environment: project.env, overrides });
  const contractOf = (version) => project.read(`test/contract/${version}/schema.graphql`);
  await freezeVersion(config, "v1");

  const { created, warnings } = await cutVersion(config);
  expect(created.map((path) => path.replace("db/api_v2/", "")).sort()).toEqual([
    "R__shared_for_v2.sql",
    "R__v2_views.sql",
    "R__v2_zz_V1_start.sql",
    "R__v2_zz_z_grants.sql",
    "V3_1__v2_as_V1_start.sql",
    "V3_2__v2_as_V2_types.sql",
  ]);
  expect(warnings).toEqual([expect.stringMatching(/^db\/V2__types.sql:7 is a DO block/)]);
  await cutVersion(config);
  await freezeVersion(config, "v3");
  await migrateProject(config, { waitForGateways: false });

  expect(contractOf("v1")).toMatch(/height: Int[^]*id: Int!/);
  expect(contractOf("v3")).toBe(contractOf("v1"));
  const asPartner = await project.database.query(`set role api_partner;
    select label, code, has_schema_privilege('internal', 'usage') as reaches from api_v2.things, api_v2.sizes`);
  expect(asPartner).toEqual([{ label: "first", code: "a", reaches: false }]);
});
