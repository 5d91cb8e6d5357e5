// Each tool gets a migration that must commit, then one that must be refused. Both work on the
// starter project, whose v1 serves internal.parcels. Some also get two with --copy.
import { calculateHash } from "graphile-migrate/dist/hash.js";

export const DOUBLE = "update internal.parcels set weight_grams = weight_grams * 2";
export const addColumn = (name) => `alter table internal.parcels add column ${name} text`;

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

const prismaSchema = (models = "") => `
generator client {
  provider   = "prisma-client"
  output     = "../client"
  engineType = "client"
}
datasource db {
  provider = "postgresql"
  url      = env("DATABASE_URL")
}
${models}`;

/** The files of a Prisma project that has these models. */
export const prismaProject = (models) => ({
  "prisma.config.mjs": `export { default } from "${import.meta.resolve("./prisma.config.js")}";`,
  "prisma/schema.prisma": prismaSchema(models),
});

const dbmate = (sql) => `-- migrate:up\n${sql};\n-- migrate:down\n`;

export const tools = {
  prisma: {
    command: ["prisma", "migrate", "deploy"],
    // Prisma migrates through DIRECT_URL.
    environment: (url) => ({
      DIRECT_URL: `${url.replace(/^postgres:/, "postgresql:").replace("127.0.0.1", "localhost")}?schema=shop`,
    }),
    history: "shop._prisma_migrations",
    accepted: {
      ...prismaProject(),
      "prisma/migrations/1_accepted/migration.sql": `${addColumn("by_prisma")};`,
    },
    refused: { "prisma/migrations/2_refused/migration.sql": `${DOUBLE};` },
    newColumn: { "prisma/migrations/3_column/migration.sql": `${addColumn("prisma_town")};` },
    backfill: {
      "prisma/migrations/4_backfill/migration.sql":
        "update internal.parcels set prisma_town = destination;",
    },
  },
  dbmate: {
    command: ["dbmate", "--no-dump-schema", "up"],
    environment: (url) => ({ DATABASE_URL: `${url}?search_path=depot,internal` }),
    history: "depot.schema_migrations",
    accepted: { "db/migrations/1_accepted.sql": dbmate("alter table parcels add by_dbmate text") },
    refused: { "db/migrations/2_refused.sql": dbmate(DOUBLE) },
  },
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
    newColumn: {
      "migrations/3_column.cjs": `exports.down = () => {};
        exports.up = (knex) => knex.schema.alterTable("internal.parcels", (table) => table.text("knex_town"));`,
    },
    // It reads rows and then writes, so it runs again for good, where the others are replayed.
    backfill: {
      "migrations/4_backfill.cjs": `exports.down = () => {};
        exports.up = async (knex) => {
          for (const { id, destination } of await knex("internal.parcels").orderBy("id"))
            await knex("internal.parcels").where({ id }).update({ knex_town: destination });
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
    newColumn: {
      "shop/migrations/0003_column.py": django(
        `migrations.AddField("Shelf", "name", models.TextField(null=True)),
        migrations.RunSQL("${addColumn("django_town")}")`,
        `("shop", "0001_accepted")`,
      ),
    },
    backfill: {
      "shop/migrations/0004_backfill.py": django(
        `migrations.RunSQL("update internal.parcels set django_town = destination")`,
        `("shop", "0003_column")`,
      ),
    },
  },
};
