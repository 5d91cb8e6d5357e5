// Keeps what a release stores and shows, by running its own code:
//
//   TEST_DATABASE_URL=… node test/release/record.ts COMMIT
//
// It needs git and pg_dump, and the dependencies of that commit in node_modules. Use the oldest
// PostgreSQL that is supported, as a dump does not load into an older one.
import { execFileSync } from "node:child_process";
import {
  cpSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { withClient } from "../../src/postgres/client.ts";
import { recordAnswers } from "./answers.ts";
import { drive, RETRIED } from "./driver.ts";
import { namesIn } from "./names.ts";
import { runSession, SHOP } from "./session.ts";

const here = import.meta.dirname;
const repository = join(here, "../..");
const server = process.env.TEST_DATABASE_URL;
const scratch = mkdtempSync(join(tmpdir(), "stillgate-release-"));
const databases = [];
const sql = (url, text) => withClient(url, (client) => client.query(text));

try {
  await record(process.argv[2]);
} finally {
  for (const name of databases) await sql(server, `drop database ${name} with (force)`);
  rmSync(scratch, { recursive: true });
}

async function record(commit) {
  const source = folder("source");
  const archive = execFileSync("git", ["archive", commit], { cwd: repository, maxBuffer: 1e9 });
  execFileSync("tar", ["-x", "-C", source], { input: archive });
  symlinkSync(join(repository, "node_modules"), join(source, "node_modules"));
  const { version } = JSON.parse(readFileSync(join(source, "package.json"), "utf8"));
  const target = join(here, `${version}-${commit}`);
  const save = (name, text) => writeFileSync(join(target, name), `${text}\n`);
  // Not recursive, so that it fails rather than replace a release's record.
  mkdirSync(target);

  const project = await drive(source, folder("project"), await database());
  const keys = await furnish(project);
  const gateway = await project.serve();
  const { token } = (await project.stillgate("token")).json;
  const retried = await (await gateway.post("/v1/graphql", keys.plain, ...RETRIED)).text();
  await sql(project.databaseUrl, "update stillgate.idempotency_keys set expires_at = '2099-01-01'");
  const answers = {};
  for (const [path, credential] of [
    ["/v1/graphql", keys.plain],
    ["/graphql", token],
  ]) {
    answers[path] = await recordAnswers(async (query) => {
      const { data, errors } = await (await gateway.post(path, credential, query)).json();
      if (errors) throw new Error(`${query}: ${JSON.stringify(errors)}`);
      return data;
    });
  }
  // Closing saves the last of the usage, and takes the gateway's own row out of the store.
  await gateway.close();

  const stored = {};
  for (const line of ["keys list", "usage --daily", "migrate info"]) {
    stored[line] = (await project.stillgate(line)).json;
  }
  cpSync(project.dir, join(target, "project"), { recursive: true });
  save("database.sql", await dump(project.databaseUrl));
  save("stored.json", JSON.stringify({ commit, keys, retried, stored }, null, 1));
  const lines = Object.entries(answers).flatMap(([path, list]) =>
    list.map((answer) => JSON.stringify({ path, ...answer })),
  );
  save("answers.jsonl", lines.join("\n"));
  save("names.txt", (await namesIn(source)).join("\n"));

  const shop = await database();
  await sql(shop, SHOP);
  const newcomers = [
    await drive(source, folder("a"), shop),
    await drive(source, folder("b"), shop),
  ];
  const again = await project.serve();
  const facts = await runSession(project, again, keys.plain, newcomers).finally(again.close);
  save("session.txt", facts.join("\n"));
}

/** The example with `additions/`, a deprecated v1 and a v2. Gives its API keys. */
async function furnish(project) {
  const run = async (line) => {
    const { code, json } = await project.stillgate(line);
    if (code !== 0) throw new Error(`${line}: ${JSON.stringify(json, null, 2)}`);
    return json;
  };
  await run("init");
  rmSync(join(project.dir, "stillgate.config.ts"));
  rmSync(join(project.dir, ".gitignore"));
  cpSync(join(here, "additions"), project.dir, { recursive: true });
  await run("freeze");
  await run("migrate");
  await sql(project.databaseUrl, readFileSync(join(project.dir, "db/seed.sql"), "utf8"));
  await sql(project.databaseUrl, readFileSync(join(here, "scans.sql"), "utf8"));
  await run("version cut");
  // So that the versions differ.
  const views = "db/api_v2/R__v2_10_views.sql";
  const text = readFileSync(join(project.dir, views), "utf8");
  project.write(views, text.replace("When it arrived", "@name arrived_at\n$&"));
  await run("freeze v2");
  await run("migrate");
  await run("version deprecate v1 --sunset 2099-01-01 --brownout 2098-01-01/2098-01-02");
  await run("version extend v1 --partner 2 --until 2099-06-30");
  await run("reload");

  const limits = "--label Reports --read-only --versions v2 --rate-limit 50 --expires 2099-01-01";
  const plain = await run("keys create --partner 1");
  const limited = await run(`keys create --partner 2 ${limits}`);
  const revoked = await run("keys create --partner 1");
  await run(`keys revoke ${revoked.id}`);
  return { plain: plain.key, limited: limited.key, revoked: revoked.key };
}

/** As plain SQL for any superuser, with the roles, which pg_dump leaves out. */
async function dump(url) {
  const { rows } = await sql(
    url,
    `select format('grant %I to %I;', roleid::regrole, member::regrole) as grant
     from pg_auth_members where member = 'stillgate_gateway'::regrole order by 1`,
  );
  const roles = `do $$
declare
  name text;
begin
  foreach name in array
    '{api_owner,api_partner,internal_anonymous,internal_user,stillgate_gateway}'::text[]
  loop
    begin
      execute format('create role %I nologin', name)
        || case name when 'stillgate_gateway' then ' noinherit' else '' end;
    exception when duplicate_object or unique_violation then null;
    end;
  end loop;
end $$;`;
  const grants = rows.map(
    ({ grant }) => `do $$ begin ${grant} exception when unique_violation then null; end $$;`,
  );
  const own = new RegExp(
    `^(\\\\(un)?restrict .*|ALTER .* OWNER TO ${new URL(url).username};)\n`,
    "gm",
  );
  const text = execFileSync("pg_dump", ["--rows-per-insert=1000", url], { encoding: "utf8" })
    .replace(own, "")
    .replace(/^--\n-- .*\n--\n+/gm, "")
    .replace(/\n{3,}/g, "\n\n");
  return [roles, ...grants, text.trim()].join("\n");
}

function folder(name) {
  mkdirSync(join(scratch, name));
  return join(scratch, name);
}

async function database() {
  const name = `release_${process.pid}_${databases.length}`;
  await sql(server, `create database ${name} template template0`);
  databases.push(name);
  return Object.assign(new URL(server), { pathname: name }).href;
}
