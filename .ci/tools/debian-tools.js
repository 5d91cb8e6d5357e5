// As tools.js, for the tools that .ci/guard-debian installs.
import { addColumn, DOUBLE } from "./tools.js";

const alembic = (revision, previous, body) => `
from alembic import op
import sqlalchemy as sa
revision, down_revision = "${revision}", ${previous}
def upgrade():
    ${body}
`;

const plan = (...changes) =>
  [
    "%syntax-version=1.0.0\n%project=shop\n",
    ...changes.map((name) => `${name} 2026-01-01T00:00:00Z Shop <shop@example.com>`),
    "",
  ].join("\n");

export const debianTools = {
  rails: {
    command: ["ruby", "bin/rails", "db:migrate"],
    history: "public.schema_migrations",
    accepted: {
      "bin/rails": `APP_PATH = File.expand_path("../config/application", __dir__)
        require "rails/commands"`,
      Rakefile: `require_relative "config/application"
        Rails.application.load_tasks`,
      "config.ru": "",
      "config/application.rb": `require "rails"
        require "active_record/railtie"
        class Shop < Rails::Application
          config.eager_load = false
        end`,
      "config/environment.rb": `require_relative "application"
        Rails.application.initialize!`,
      // Rails merges DATABASE_URL into it.
      "config/database.yml": "development:\n  adapter: postgresql\n",
      "db/migrate/1_accepted.rb": `class Accepted < ActiveRecord::Migration[6.1]
          def change
            add_column "internal.parcels", :by_rails, :text
            create_table(:crates) { |t| t.timestamps }
          end
        end`,
    },
    refused: {
      "db/migrate/2_refused.rb": `class Refused < ActiveRecord::Migration[6.1]
          def change
            rename_column "internal.parcels", :destination, :town
            execute "${DOUBLE}"
          end
        end`,
    },
  },
  alembic: {
    command: ["alembic", "upgrade", "head"],
    environment: (url) => ({ DATABASE_URL: url.replace(/^postgres:/, "postgresql:") }),
    history: "alembic_version",
    accepted: {
      "alembic.ini": "[alembic]\nscript_location = .\n",
      "env.py": `import os
from alembic import context
from sqlalchemy import create_engine
with create_engine(os.environ["DATABASE_URL"]).connect() as connection:
    context.configure(connection=connection)
    with context.begin_transaction():
        context.run_migrations()
`,
      "versions/accepted.py": alembic(
        "accepted",
        "None",
        `op.add_column("parcels", sa.Column("by_alembic", sa.Text), schema="internal")`,
      ),
    },
    refused: {
      "versions/refused.py": alembic(
        "refused",
        `"accepted"`,
        `op.drop_column("parcels", "delivered_at", schema="internal")`,
      ),
    },
  },
  // It keeps its history on one connection, and runs psql for each change on another.
  sqitch: {
    command: ["sqitch", "deploy", "db:pg:"],
    history: "sqitch.changes",
    accepted: {
      "sqitch.conf": "[core]\nengine = pg\n[user]\nname = Shop\nemail = shop@example.com\n",
      "sqitch.plan": plan("accepted"),
      "deploy/accepted.sql": `begin; ${addColumn("by_sqitch")}; commit;`,
    },
    refused: {
      "sqitch.plan": plan("accepted", "refused"),
      "deploy/refused.sql": `begin; ${DOUBLE}; commit;`,
    },
  },
};
