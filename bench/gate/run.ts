// What the gate costs in place, beside the same SQL through psql: node bench/gate/run.ts [small] [large] [huge]
import "../../src/common/runtime.ts";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { withClient } from "../../src/postgres/client.ts";
import { REPOSITORY } from "../support/laboratory.ts";
import { startStillgate } from "../support/servers.ts";
import { migrate, psql, type Ran } from "./commands.ts";
import { laboratory, type Project, wideLaboratory, withServer } from "./projects.ts";
import { type Seen, underTraffic } from "./traffic.ts";

const SAMPLES = Number(process.env.SAMPLES ?? 2_000_000);
const VIEWS = readFileSync(join(REPOSITORY, "db/api_v1/R__v1_10_views.sql"), "utf8");
const SAMPLES_VIEW = /create or replace view api_v1.samples as[^;]*/.exec(VIEWS)[0];

interface Outcome extends Ran, Partial<Seen> {
  report: {
    applications?: number;
    appliedMs?: number;
    lockedMs?: number;
    coverage?: { state: string; rows: number }[];
  };
}

interface Case {
  name: string;
  /** It runs twice, through psql with 0 and through the gate with 1. */
  sql: (turn: number) => string;
  /** What psql has to run instead. */
  forPsql?: string;
  target: [words: string, isMet: (gate: Outcome, bare: Outcome) => boolean];
}

const waitsLittle = (gate: Outcome, bare: Outcome): boolean =>
  gate.longestMs <= bare.longestMs + 250;
const isBounded = (gate: Outcome, bare: Outcome): boolean =>
  (gate.report.applications ?? Infinity) <= 2 && gate.longestMs <= bare.longestMs + 2000;
const isCompared = ({ report }: Outcome, rows: number): boolean =>
  report.coverage?.[0].state === "compared" && report.coverage[0].rows >= rows;
const addsAtMost = (ms: number) => (gate: Outcome, bare: Outcome) =>
  gate.code === 0 && gate.ms <= bare.ms + ms;

const ONCE: Case["target"] = [
  "once, +4 s, wait +250 ms",
  (gate, bare) =>
    gate.report.applications === 1 && addsAtMost(4000)(gate, bare) && waitsLittle(gate, bare),
];
const addColumn = (turn: number): string =>
  `alter table internal.samples add column rack_${turn} integer`;
const holdsLittle = (gate: Outcome, bare: Outcome): boolean =>
  gate.code === 0 && gate.report.lockedMs <= 2.5 * bare.ms;

const CATALOG_ONLY: Case[] = [
  { name: "Add a column", sql: addColumn, target: ONCE },
  {
    name: "Rename a hidden column",
    sql: (turn) => `alter table internal.samples rename rack_${turn} to shelf_${turn}`,
    target: ONCE,
  },
  {
    name: "Add a table",
    sql: (turn) =>
      `create table private.racks_${turn} (sample_id integer references internal.samples)`,
    target: ONCE,
  },
];

const LARGE: Case[] = [
  ...CATALOG_ONLY,
  {
    name: "Backfill 200,000 of a hidden column",
    sql: (turn) => `update internal.samples set shelf_${turn} = id % 50 where id <= 200000`,
    target: ONCE,
  },
  {
    name: "Change one visible value",
    sql: (turn) =>
      `update internal.samples set volume_ul = volume_ul + 1 where id = ${SAMPLES / 2 + turn}`,
    target: ["twice, wait +2 s", isBounded],
  },
  {
    name: "Replace a view by an equivalent",
    sql: (turn) =>
      SAMPLES_VIEW.replace(
        "deleted_at is null",
        ["num_nulls(deleted_at) = 1", "not deleted_at is not null"][turn],
      ),
    target: [
      "all rows, wait +250 ms",
      (gate, bare) => isCompared(gate, SAMPLES) && waitsLittle(gate, bare),
    ],
  },
  {
    name: "Rewrite a table for a hidden column",
    sql: (turn) =>
      `alter table internal.samples add column token_${turn} uuid default gen_random_uuid()`,
    target: ["locks 2.5 ×", holdsLittle],
  },
  {
    name: "Rewrite a table for a served column",
    sql: () => "alter table internal.samples alter column volume_ul type bigint",
    // PostgreSQL does not let psql retype a column beneath a view, so it retypes one beside it.
    forPsql: "alter table internal.samples alter column shelf_0 type bigint",
    target: ["twice, wait +2 s", isBounded],
  },
];

async function measure(project: Project, cases: Case[], gatewayUrl?: string): Promise<void> {
  const observe = async (work: () => Promise<Ran>): Promise<Outcome> => {
    await withClient(project.url, (client) => client.query("checkpoint"));
    const ran = await (gatewayUrl ? underTraffic(gatewayUrl, project, work) : work());
    return { ...ran, report: JSON.parse(ran.output || "{}") };
  };
  for (const {
    name,
    sql,
    forPsql,
    target: [words, isMet],
  } of cases) {
    const bare = await observe(() => psql(project, forPsql ?? sql(0)));
    const gate = await observe(() => migrate(project, sql(1)));
    if (![0, 3].includes(gate.code) || process.env.VERBOSE) console.error(gate.output);
    const { applications = "", appliedMs = "", lockedMs = "", coverage } = gate.report;
    const verdict = gate.code === 3 ? "refused" : (coverage?.[0].state ?? "failed");
    const traffic = gatewayUrl
      ? [`${bare.longestMs} / ${gate.longestMs}`, `${bare.failures} / ${gate.failures}`]
      : ["", ""];
    const cells = [
      name,
      verdict,
      applications,
      `${bare.ms} / ${gate.ms}`,
      appliedMs,
      lockedMs,
      ...traffic,
      gate.megabytes,
    ];
    console.log(
      `| ${[...cells, `${words}: ${isMet(gate, bare) ? "met" : "MISSED"}`].join(" | ")} |`,
    );
  }
}

async function underLoad(serverUrl: string, samples: number, cases: Case[]): Promise<void> {
  const project = await laboratory(serverUrl, samples);
  console.log(`| ${samples.toLocaleString("en")} rows, under traffic |`);
  // Calls must wait, and not fail, for as long as a table is being rewritten.
  const v1 = { limits: { statementTimeoutMs: 300_000 }, pool: { waitMs: 300_000 } };
  await using gateway = await startStillgate(project, "Stillgate", { endpoints: { v1 } });
  await underTraffic(gateway.url, project, () => psql(project, "select pg_sleep(1)"));
  await measure(project, cases, gateway.url);
}

const SIZES: Record<string, (serverUrl: string) => Promise<void>> = {
  async small(serverUrl) {
    const again = (turn: number): string => `${addColumn(turn)}; ${VIEWS}`;
    await measure(await laboratory(serverUrl), [
      {
        name: "The laboratory: a column, and the views again",
        sql: again,
        target: ["+2 s", addsAtMost(2000)],
      },
    ]);
    await measure(await wideLaboratory(serverUrl), [
      {
        name: "A column among 150 served tables",
        sql: addColumn,
        target: [
          "10 s, 500 MB",
          (gate) => gate.code === 0 && gate.ms <= 10_000 && gate.megabytes <= 500,
        ],
      },
    ]);
  },
  large: (serverUrl) => underLoad(serverUrl, SAMPLES, LARGE),
  huge: (serverUrl) => underLoad(serverUrl, 10 * SAMPLES, CATALOG_ONLY.slice(0, 2)),
};

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(SIZES);
await withServer({}, async (serverUrl) => {
  console.log(
    "| Change | Verdict | Runs | ms | Applied, ms | Locked, ms | Longest call, ms | Failed calls | MB | Target |",
  );
  for (const name of names) await SIZES[name](serverUrl);
});
