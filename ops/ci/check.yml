# For .github/workflows/. Fails a pull request whose migrations would break a partner.
name: Check migrations

on: pull_request

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
    timeout-minutes: 15
    services:
      postgres:
        image: postgres:18
        env: { POSTGRES_PASSWORD: throw-away }
        ports: ["5432:5432"]
        options: --health-cmd "pg_isready --host 127.0.0.1" --health-interval 2s --health-retries 30
    defaults:
      run:
        # The folder of stillgate.config.
        working-directory: "."
    env:
      DATABASE_URL: postgres://app_owner:throw-away@127.0.0.1:5432/app
      BASE: ${{ github.event.pull_request.base.sha }}
      # The ids of partners who have rows in db/seed.sql.
      PARTNERS: 1 2
      # npx runs what package.json names, and downloads nothing.
      npm_config_yes: "false"
    steps:
      - uses: actions/checkout@v4
        with: { fetch-depth: 0 }
      - uses: actions/setup-node@v4
        with: { node-version: 24 }
      - run: npm ci

      # Policies do not bind a superuser. Create here any extension that only one may create.
      - name: Make a database whose owner is no superuser
        env:
          ADMIN_URL: postgres://postgres:throw-away@127.0.0.1:5432/postgres
        run: |
          psql "$ADMIN_URL" --set ON_ERROR_STOP=1 \
            --command "create role app_owner login createrole password 'throw-away'" \
            --command "create database app owner app_owner"

      # For another tool, install it above, and set `tool` to the command that you deploy with.
      - name: Find the migration tool, if you keep one
        run: |
          cd "$(git rev-parse --show-toplevel)"
          has() { compgen -G "$1" > /dev/null; }
          tool=""
          if has "prisma/migrations"; then tool="npx prisma migrate deploy"
          elif has "drizzle.config.*"; then tool="npx drizzle-kit migrate"
          elif has "knexfile.*"; then tool="npx knex migrate:latest"
          elif grep -qs "migrate:up" db/migrations/*.sql; then tool="npx --yes dbmate --no-dump-schema migrate"
          fi
          echo "TOOL=${tool:+cd \"\$(git rev-parse --show-toplevel)\" && $tool}" >> "$GITHUB_ENV"

      # This also publishes the base's contract, so a pull request cannot pass by weakening it.
      - name: Build the database as it is before the pull request
        run: |
          git worktree add --detach .stillgate/base "$BASE"
          base=.stillgate/base/$(git rev-parse --show-prefix)
          [ -d "$base/test/contract" ] || exit 0
          cd "$base"
          if [ -n "$TOOL" ]; then npx stillgate guard --no-copy -- sh -c "$TOOL"
          else npx stillgate migrate --no-copy
          fi
          [ -f db/seed.sql ] || exit 0
          psql "$DATABASE_URL" --set ON_ERROR_STOP=1 --file db/seed.sql
          for partner in $PARTNERS; do npx stillgate keys create --partner "$partner" > /dev/null; done
          echo "HAS_ROWS=true" >> "$GITHUB_ENV"

      # Answers are compared on the rows that exist. With none, gate.strict would refuse nearly all.
      - name: Check
        run: |
          flags=(--no-copy)
          if [ -z "${HAS_ROWS:-}" ]; then
            flags+=(--no-strict)
            echo "::warning::No partner has rows here, so shapes and the audit are checked, but not answers. Put some rows in db/seed.sql."
          fi
          if [ -n "$TOOL" ]; then npx stillgate guard --check "${flags[@]}" -- sh -c "$TOOL"
          else npx stillgate check "${flags[@]}" --markdown "$GITHUB_STEP_SUMMARY"
          fi
