// One build of an endpoint, served twice: with the compiler, and by Grafast alone.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll } from "vitest";
import { pgSettingsFor } from "../../src/auth/identity.ts";
import { restoreNumbers } from "../../src/common/exact-json.ts";
import { Refusal } from "../../src/common/refusal.ts";
import { loadConfig } from "../../src/config/config.ts";
import { internalSettings, versionSettings } from "../../src/config/endpoints.ts";
import { disclose, responseError, rootCause } from "../../src/execute/errors.ts";
import { ServedSchema } from "../../src/execute/served-schema.ts";
import { createWithPgClient } from "../../src/postgres/adaptor.ts";
import { connect, withRollback } from "../../src/postgres/client.ts";
import { createPool } from "../../src/postgres/pool.ts";
import { buildEndpointSchema, withinTransaction } from "../../src/schema/build.ts";

const opened = [];

/** The schema `shop`, and the settings that serve it. */
export const SHAPES = readFileSync(join(import.meta.dirname, "shapes.sql"), "utf8");
export const SHOP = { schemas: ["shop"], tables: "shop", simpleLists: true };

afterAll(() => Promise.all(opened.map((each) => each.end())));

/** What a mutation may have changed, but for sequences. */
const contentsOf = (schema) => `
  select string_agg(query_to_xml(format('select t::text from %s t order by 1', oid::regclass),
    false, false, '')::text, '' order by relname) as contents
  from pg_class where relkind = 'r' and relnamespace = '${schema}'::regnamespace`;

export async function servePaths(project, name, { claims = {}, tables, ...overrides } = {}) {
  const config = await loadConfig({ dir: project.dir, environment: project.env });
  const defaults = name === "internal" ? internalSettings(config) : versionSettings(config, name);
  const limits = { ...defaults.limits, ...overrides.limits };
  const settings = { ...defaults, ...overrides, limits };
  const pool = createPool(project.database.url, "test", { size: 3, waitMs: 60_000 }, 60_000);
  const client = await connect(project.database.url);
  opened.push(pool, client);
  const pooled = createWithPgClient(pool, { prepare: true });
  const built = await buildEndpointSchema(project.dir, settings, pooled);
  const pgSettings = pgSettingsFor({ role: settings.roles[0], claims }, settings);

  let seen;
  const noting = (lend) => (pgSettings, work) =>
    lend(pgSettings, (lent) =>
      work({ ...lent, query: (query) => (seen.statements.push(query), lent.query(query)) }),
    ).catch((error) => Promise.reject((seen.failure = error)));
  const compiled = new ServedSchema(built, built.schema, limits, {
    onRun: (path) => (seen.path = path),
    onNotCompiled: (_, reason) => (seen.reason = reason),
  });
  const grafast = new ServedSchema(built, built.schema, limits, { compile: false });

  async function answer(served, text, variables, lend) {
    let call;
    try {
      call = served.prepare(text, undefined, variables);
    } catch (error) {
      if (error instanceof Refusal) return { refusal: error.errors };
      throw error;
    }
    const options = { explain: false, requestContext: {}, mayBeText: true };
    const withPgClient = served === compiled ? noting(lend) : lend;
    const result = await served.run(call, { withPgClient, pgSettings, claims }, options);
    const { data, errors } = served.finish(call, result);
    return {
      json: restoreNumbers(typeof data === "string" ? data : JSON.stringify(data ?? null)),
      errors: errors?.map((error) => {
        const cause = rootCause(error);
        return { ...responseError(disclose(cause, settings), "", error), cause: cause.message };
      }),
    };
  }

  /** Both run in one transaction, and so at one time, and each is undone. */
  async function mutateBoth(text, variables) {
    await client.query("begin");
    const { rows: sequences } = await client.query(
      "select format('%I.%I', schemaname, sequencename) as name, last_value from pg_sequences",
    );
    const mutate = (served) =>
      withRollback(client, async () => {
        await client.query(
          "select setval(name, coalesce(last_value, 1)) from json_to_recordset($1) as (name text, last_value bigint)",
          [JSON.stringify(sequences)],
        );
        const given = await answer(served, text, variables, withinTransaction(client));
        await client.query("reset role");
        return { ...given, effect: (await client.query(contentsOf(tables))).rows[0].contents };
      });
    const answers = [await mutate(compiled), await mutate(grafast)];
    await client.query("rollback");
    return answers;
  }

  return {
    schema: built.schema,
    /** The two answers; and of the first its path, its statements, and why it is not compiled. */
    async both(text, variables = {}) {
      seen = { path: undefined, reason: undefined, statements: [], failure: undefined };
      const [ours, theirs] = text.startsWith("mutation")
        ? await mutateBoth(text, variables)
        : [
            await answer(compiled, text, variables, pooled),
            await answer(grafast, text, variables, pooled),
          ];
      return { compiled: ours, grafast: theirs, ...seen };
    },
  };
}
