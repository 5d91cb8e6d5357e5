// Each tool gets a migration that must commit, then one that must be refused. Both work on the
// starter project, whose v1 serves internal.parcels.
import { calculateHash } from "graphile-migrate/dist/hash.js";

const DOUBLE = "update internal.parcels set weight_grams = weight_grams * 2";
const addColumn = (name) => `alter table internal.parcels add column ${name} text`;

const journal = (...tags) =>
  JSON.stringify({
    version: "7",
    dialect: "postgresql",
    entries: tags.map((tag, idx) => ({ idx, version: "7", when: idx + 1, tag, breakpoints: true })),
  });

function committed(sql, previous) {
  const hash = calculateHash(sql, previous);
  return { hash, text: `--! Previous: ${previous ?? "-"}\n--! Hash: ${hash}\n\n${sql}\n` };
}
const graphileFirst = committed(`${addColumn("by_graphile_migrate")};`, null);

const django = (operations, dependencies = "") => `
from django.db import migrations, models
class Migration(migrations.Migration):
    dependencies = [${dependencies}]
    operations = [${operations}]
`;

export const tools = {
  knex: {
    command: ["knex", "migrate:latest"],
    history: "knex_migrations",
    accepted: {
      "knexfile.js": `module.exports = { development: { client: "pg", connection: process.env.DATABASE_URL } };`,
      // The views step aside for the new type.
      "migrations/1_accepted.cjs": `exports.down = () => {};
        exports.up = (knex) => knex.schema.withSchema("internal").alterTable("parcels", (table) => {
          table.text("by_knex");
          table.string("destination", 100000).notNullable().alter();
        });`,
    },
    refused: {
      "migrations/2_refused.cjs": `exports.down = () => {};
        exports.up = async (knex) => {
          for (const { id, weight_grams } of await knex("internal.parcels").orderBy("id"))
            await knex("internal.parcels").where({ id }).update({ weight_grams: weight_grams * 2 });
        };`,
    },
  },
  "node-pg-migrate": {
    command: ["node-pg-migrate", "up"],
    history: "pgmigrations",
    accepted: {
      // The transaction is split for the index.
      "migrations/1700000000001_accepted.mjs": `export function up(pgm) {
          const parcels = { schema: "internal", name: "parcels" };
          pgm.noTransaction();
          pgm.addColumn(parcels, { by_node_pg_migrate: "text" });
          pgm.createIndex(parcels, "by_node_pg_migrate", { concurrently: true });
        }`,
    },
    refused: {
      "migrations/1700000000002_refused.mjs": `export function up(pgm) {
          pgm.dropColumns({ schema: "internal", name: "parcels" }, ["delivered_at"]);
        }`,
    },
  },
  drizzle: {
    command: ["drizzle-kit", "migrate"],
    history: "drizzle.__drizzle_migrations",
    accepted: {
      "drizzle.config.js": `export default { dialect: "postgresql", out: "drizzle", dbCredentials: { url: process.env.DATABASE_URL } };`,
      "drizzle/meta/_journal.json": journal("0000_accepted"),
      "drizzle/0000_accepted.sql": addColumn("by_drizzle"),
    },
    refused: {
      "drizzle/meta/_journal.json": journal("0000_accepted", "0001_refused"),
      "drizzle/0001_refused.sql": `create table spare (id int);\n--> statement-breakpoint\n${DOUBLE}`,
    },
  },
  "graphile-migrate": {
    command: ["graphile-migrate", "migrate"],
    history: "graphile_migrate.migrations",
    accepted: { ".gmrc": "{}", "migrations/committed/000001.sql": graphileFirst.text },
    refused: {
      "migrations/committed/000002.sql": committed(`${DOUBLE};`, graphileFirst.hash).text,
    },
  },
  psql: {
    command: ["psql", "{url}", "--no-psqlrc", "--set=ON_ERROR_STOP=1", "--file=change.sql"],
    history: "copied",
    accepted: {
      "change.sql": `create type mood as enum ('glad');
        create table copied (mood mood);
        alter type mood add value 'sad';
        begin;
        ${addColumn("by_psql")};
        copy copied from stdin;\nsad\n\\.\ncommit;`,
    },
    refused: { "change.sql": `begin; insert into copied values ('glad'); ${DOUBLE} \\; commit;` },
  },
  django: {
    command: ["/usr/bin/python3", "-B", "-m", "django", "migrate", "--settings=settings"],
    history: "django_migrations",
    accepted: {
      // With no host, user or password here, Django's driver reads the PG* variables.
      "settings.py": `import os
SECRET_KEY = "unused"
USE_TZ = True
INSTALLED_APPS = ["shop"]
DATABASES = {"default": {"ENGINE": "django.db.backends.postgresql", "NAME": os.environ["PGDATABASE"]}}`,
      "shop/__init__.py": "",
      "shop/migrations/__init__.py": "",
      "shop/migrations/0001_accepted.py": django(`
        migrations.CreateModel("Shelf", [
            ("id", models.AutoField(primary_key=True)),
            ("parent", models.ForeignKey("shop.Shelf", models.CASCADE, null=True))]),
        migrations.RunSQL("${addColumn("by_django")}")`),
    },
    refused: {
      "shop/migrations/0002_refused.py": django(
        `migrations.AddField("Shelf", "name", models.TextField(default="")),
        migrations.RunSQL("alter table internal.parcels rename destination to town")`,
        `("shop", "0001_accepted")`,
      ),
    },
  },
};
