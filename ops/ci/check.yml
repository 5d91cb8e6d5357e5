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
    env:
      DATABASE_URL: postgres://postgres:throw-away@127.0.0.1:5432/postgres
      BASE: ${{ github.event.pull_request.base.sha }}
    steps:
      - uses: actions/checkout@v4
        with: { fetch-depth: 0 }
      - uses: actions/setup-node@v4
        with: { node-version: 24, cache: npm }
      - run: npm ci && npm run build --if-present
      # This also publishes the base's contract, so a pull request cannot pass by weakening it.
      - name: Build the database as it is before the pull request
        run: |
          git worktree add --detach .stillgate/base "$BASE"
          npx stillgate migrate --dir .stillgate/base
      # Answers are compared on the rows that exist. A scrubbed copy of production finds more.
      - name: Load data
        run: psql "$DATABASE_URL" --set ON_ERROR_STOP=1 --file .stillgate/base/db/seed.sql
      # The gate reads as the partners who hold a key. Name those whom your data has.
      - name: Make partners known
        run: for partner in 1 2; do npx stillgate keys create --partner "$partner" > /dev/null; done
      # The verdict goes into the job's summary. `check` exits 0 even if it could not check
      # everything, which becomes a warning here. Add --strict to have it fail.
      - name: Check
        run: |
          if ! npx stillgate check --json --markdown "$GITHUB_STEP_SUMMARY" > .stillgate/check.json; then
            jq --raw-output '.error | .message, .hint // empty' .stillgate/check.json
            exit 1
          fi
          jq --raw-output '.unchecked[] | "::warning file=\(.path)::\(.id // "It") was not checked in full, as \(.reason)."' .stillgate/check.json
