// What the version commands do to a project's files. None of it needs a database.
import { existsSync, globSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { loadConfig } from "../../src/config/config.ts";
import { readContracts } from "../../src/contract/files.ts";
import { formatUsageCsv } from "../../src/usage/csv.ts";
import { cutVersion } from "../../src/versions/cut.ts";
import { deprecateVersion, extendVersion } from "../../src/versions/deprecate.ts";
import { diffVersions, formatDiff } from "../../src/versions/diff.ts";
import { listVersions } from "../../src/versions/list.ts";
import { renameRepeatables, renameSchema } from "../../src/versions/rename.ts";
import { createFolder } from "../support/files.ts";

const VIEWS = "create view api_v1.things as select 'Grüße' as a;\n";

const frozen = (version, sdl = "type Query { a: Int }") => ({
  [`test/contract/${version}/schema.graphql`]: sdl,
  [`test/contract/${version}/contract.json`]: '{"format": 1}',
});

async function project(files = {}, overrides = {}) {
  const dir = createFolder({ ...frozen("v1"), "db/api_v1/R__v1_views.sql": VIEWS, ...files });
  return Object.assign(await loadConfig({ dir, environment: {}, overrides }), {
    read: (path) => readFileSync(join(dir, path), "utf8"),
    tree: () => globSync(["**/*", "**/.*"], { cwd: dir }).sort(),
  });
}

describe("version cut", () => {
  test.each([
    ["api_v1.a, (api_v1.b)", "api_v2.a, (api_v2.b)"],
    ['"api_v1".a, API_V1.b, "API_V1".c', '"api_v2".a, api_v2.b, "API_V1".c'],
    ["to_regtype('api_v1.t'), $$api_v1.f()$$", "to_regtype('api_v2.t'), $$api_v2.f()$$"],
    ["E'see\\napi_v1.a'", "E'see\\napi_v2.a'"],
    ["api_v10 api_v1_owner my_api_v1 éapi_v1", "api_v10 api_v1_owner my_api_v1 éapi_v1"],
  ])("rewrites %s as %s", (sql, expected) => {
    expect(renameSchema(sql, "api_v1", "api_v2")).toBe(expected);
  });

  test.each([
    ["R__v1_10_views.sql f/R__v1.sql", "R__v2_10_views.sql f/R__v2.sql"],
    ["R__v1_hplc_v1_runs.sql", "R__v2_hplc_v1_runs.sql"],
    ["R__v10_views.sql", "R__v2_v10_views.sql"],
    ["R__v1_a.sql R__w.sql R__a.sql", "R__v2_v1_a.sql R__v2_w.sql R__v2_a.sql"],
  ])("names the copies of %s %s, which run in the same order", (names, expected) => {
    expect(renameRepeatables(names.split(" "), "v1", "v2").join(" ")).toBe(expected);
  });

  test("copies repeatable files and operations, and says what it left behind", async () => {
    const config = await project(
      {
        "db/api_v1/R__v1_views.sql": `${VIEWS}-- Part of v1.\n`,
        "db/api_v1/V2__once.sql": "select 1;",
        "db/api_v1/afterMigrate.sql": "select 1;",
        "db/V1__schemas.sql": "create schema api_v1;\ncreate view report as table api_v1.things;",
        "db/V3__unrelated.sql": "select 1;",
        "test/contract/v1/operations/a.graphql": "{ a }",
        "test/contract/v1/operations/a.json": "{}",
      },
      { audit: { suppress: [{ rule: "view-without-key", object: "api_v1.things", reason: "x" }] } },
    );
    const before = config.tree();
    const { warnings } = await cutVersion(config);

    expect(config.tree().filter((path) => !before.includes(path))).toEqual([
      "db/api_v2",
      "db/api_v2/R__v2_views.sql",
      "db/api_v2/V4_1__v2_as_V1_schemas.sql",
      "test/contract/v2",
      "test/contract/v2/operations",
      "test/contract/v2/operations/a.graphql",
      "test/contract/v2/operations/a.json",
    ]);
    expect(warnings).toEqual([
      expect.stringMatching(/^db\/V1__schemas.sql:2 was not copied/),
      "db/api_v2/R__v2_views.sql:2 still says v1.",
      expect.stringContaining("api_v2.things needs its own"),
    ]);
    expect((await readContracts(config.dir)).map(({ version }) => version)).toEqual(["v1"]);
    expect((await listVersions(config)).versions).toMatchObject([
      { version: "v1", state: "frozen", published: "unknown" },
      { version: "v2", state: "draft" },
    ]);
  });

  test.each([
    ["with a BOM and CRLF", `\ufeff${VIEWS.replace("\n", "\r\n")}`, ""],
    ["in UTF-16", Buffer.from(`\ufeff${VIEWS}`, "utf16le"), ""],
    ["in Windows-1252", Buffer.from(VIEWS, "latin1"), "encoding=windows-1252\n"],
  ])("makes the same copy of a file saved %s", async (_, content, encoding) => {
    const config = await project({
      "db/api_v1/R__v1_views.sql": content,
      "db/api_v1/R__v1_views.sql.conf": `${encoding}placeholderReplacement=false\n`,
    });
    await cutVersion(config, "v2");
    expect(config.read("db/api_v2/R__v2_views.sql")).toBe(VIEWS.replace("v1", "v2"));
    expect(config.read("db/api_v2/R__v2_views.sql.conf")).toBe("placeholderReplacement=false\n");
  });

  test.each([
    ["grant usage on schema a, api_v1, b to x, y", "grant usage on schema api_v2 to x, y"],
    [
      "grant execute on function a.f(), api_v1.f(api_v1.t, numeric(3, 1)) to x",
      "grant execute on function api_v2.f(api_v2.t, numeric(3, 1)) to x",
    ],
    [
      "revoke all on function api_v1.f(api_v1.t, int) from x",
      "revoke all on function api_v2.f(api_v2.t, int) from x",
    ],
    ["drop type if exists a.t, api_v1.t", "drop type if exists api_v2.t"],
    ["insert into api_v1.colors values ('${red}')", "insert into api_v2.colors values ('${red}')"],
    ["create index on api_v1.colors (name)", "create index on api_v2.colors (name)"],
    ["insert into log values ('api_v1')", undefined],
    ["alter role x set search_path = api_v1", undefined],
    ["alter table a.t add c api_v1.t", undefined],
    ["create trigger t after insert on a.t execute function api_v1.f()", undefined],
    ["do $$ begin create type api_v1.t as (); delete from log; end $$", undefined],
  ])("of a versioned file's %s, repeats %s", async (sql, expected) => {
    const config = await project({ "db/V1__x.sql": sql });
    const { created, warnings } = await cutVersion(config);
    const copies = created.filter((path) => path.includes("/V")).map(config.read);
    expect([copies, warnings.length]).toEqual(expected ? [[`${expected};\n`], 0] : [[], 1]);
  });

  test("copies the newest version, counting v10 above v9", async () => {
    const config = await project({
      "db/api_v9/R__v9.sql": "select 'api_v9', 9;",
      "db/api_v10/R__v10.sql": "select 'api_v10', 10;",
    });
    expect(await cutVersion(config)).toMatchObject({ from: "v10", version: "v11" });
    expect(config.read("db/api_v11/R__v11.sql")).toBe("select 'api_v11', 10;");
    expect(existsSync(join(config.dir, "test/contract/v11"))).toBe(false);
  });

  test.each([
    ["a version that exists", "v1", {}, "v1 exists already"],
    ["a draft", "v2", { "db/API_V2/notes.md": "" }, "v2 exists already"],
    ["a version below the newest", "v2", frozen("v3"), "v2 cannot follow v3"],
    ["onto operations", "v2", { "test/contract/v2/operations/a.graphql": "{a}" }, "exists already"],
    ["onto another file's name", "v2", { "db/R__v2_views.sql": "" }, "db/R__v2_views.sql"],
    ["files that never name the schema", "v2", { "db/api_v1/R__v1_views.sql": "" }, "No migration"],
  ])("refuses to cut %s, and writes nothing", async (_, version, files, message) => {
    const config = await project(files);
    const before = config.tree();
    await expect(cutVersion(config, version)).rejects.toThrow(message);
    expect(config.tree()).toEqual(before);
  });
});

describe("version deprecate and extend", () => {
  const day = (text) => new Date(`2090-${text}T00:00Z`);
  const window = (from, to) => ({ from: day(from), to: day(to) });
  const terms = { sunset: day("06-30"), brownouts: [] };

  test("a second call keeps the first one's date, brownouts and extensions", async () => {
    const config = await project(frozen("v2"));
    const first = await deprecateVersion(config, "v1", {
      ...terms,
      successor: "v2",
      brownouts: [window("06-10", "06-11")],
    });
    await extendVersion(config, "v1", { partner: "7", until: day("09-01") });
    const brownouts = [window("06-10", "06-11"), window("06-01", "06-02")];
    const second = await deprecateVersion(config, "v1", { sunset: day("07-31"), brownouts });

    expect([...first.warnings, ...second.warnings]).toEqual([]);
    expect(JSON.parse(config.read("test/contract/v1/contract.json"))).toEqual({
      format: 1,
      deprecated: first.deprecated,
      sunset: "2090-07-31T00:00:00.000Z",
      successor: "v2",
      brownouts: JSON.parse(JSON.stringify(brownouts.toReversed())),
      extensions: { 7: "2090-09-01T00:00:00.000Z" },
    });
  });

  test("warns of a sunset that is past or earlier, and of a missing successor", async () => {
    const config = await project();
    await deprecateVersion(config, "v1", terms);
    const change = await deprecateVersion(config, "v1", { ...terms, sunset: new Date("2020") });
    expect(change.deprecated).toBe(change.sunset);
    expect(change.warnings.join("\n")).toMatch(
      /in the past.*\nv2 is not frozen.*\n.*--accept-earl/,
    );
  });

  test.each([
    ["v2", {}, "VERSION_NOT_FROZEN"],
    ["v1", { successor: "v1" }, "INVALID_SUCCESSOR"],
    ["v1", { successor: "v3" }, "INVALID_SUCCESSOR"],
    ["v1", { brownouts: [window("06-02", "06-02")] }, "INVALID_BROWNOUT"],
    ["v1", { brownouts: [window("06-29", "07-01")] }, "INVALID_BROWNOUT"],
  ])("deprecating %s with %j is refused as %s", async (version, more, code) => {
    const config = await project();
    const change = deprecateVersion(config, version, { ...terms, ...more });
    await expect(change).rejects.toMatchObject({ code, exitCode: 2 });
    expect(config.read("test/contract/v1/contract.json")).toBe('{"format": 1}');
  });

  test("more time needs a sunset, and a date after it", async () => {
    const config = await project();
    const extend = () => extendVersion(config, "v1", { partner: "7", until: terms.sunset });
    await expect(extend()).rejects.toMatchObject({ code: "NO_SUNSET" });
    await deprecateVersion(config, "v1", terms);
    await expect(extend()).rejects.toMatchObject({ code: "INVALID_DATE" });
  });
});

describe("version diff", () => {
  test("tells partners what to change, and lists what is new without its parts", async () => {
    const config = await project({
      ...frozen(
        "v1",
        `type Query { a(old: Int, size: Int = 1): A, gone: Gone }
         type A { x: Int!, y: Int @deprecated(reason: "Use z."), "In ml." v: Float, w: Int }
         type Gone { g: Int } enum E { P Q } input I { i: Int }`,
      ),
      ...frozen(
        "v2",
        `type Query { a(must: ID!, size: Int = 2): A }
         type A { x: Int, z(n: Int!): B, "In µl." v: Float, w: Int @deprecated(reason: "Use v.") }
         "A bee." type B { b: Int } enum E { P R } input I { i: Int! }`,
      ),
    });
    expect(formatDiff(await diffVersions(config, "v1", "v2")).split(/\n+/)).toEqual([
      "# From v1 to v2",
      "Send your calls to v2, after these changes where they concern you.",
      "## What you must change",
      "- `A.x` was `Int!` and is `Int`. Expect null.",
      "- `A.y` is gone. Use z.",
      "- `E.Q` is gone. Stop using it.",
      "- `Gone` is gone. Stop using it.",
      "- `I.i` was `Int` and is `Int!`.",
      "- `Query.a(must:)` is new and required. Send a value of `ID!`.",
      "- `Query.a(old:)` is gone. Stop using it.",
      expect.stringMatching(/^- `Query.a\(size:\)` has changed: Default value .* from '1' to '2'/),
      "- `Query.gone` is gone. Stop using it.",
      "## Deprecated",
      "- `A.w` is deprecated. Use v.",
      "## Check what these mean now",
      "- `A.v` now reads: In µl.",
      "## New",
      "- `A.z` is new (`B`).",
      "- `B` is new. A bee.",
      "- `E.R` is new.",
    ]);
  });

  test("says so when nothing breaks", async () => {
    const config = await project(frozen("v2"));
    expect(formatDiff(await diffVersions(config, "v1", "v2"))).toContain("is valid in v2");
  });
});

test.each([
  ["7", "7"],
  ["=1+1", "'=1+1"],
  ["@a", "'@a"],
  [" -2", `"' -2"`],
  ["a;+1", `"a;'+1"`],
  ["\t=1", `"\t'=1"`],
  ['a,"b"\nc', '"a,""b""\nc"'],
])("in CSV, the partner %j is written %j", (partner, cell) => {
  const row = { version: "v1", field: null, partner, calls: 2, lastCalledAt: new Date(0) };
  expect(formatUsageCsv([row])).toBe(
    `version,field,deprecated,partner,day,calls,last_called_at\nv1,,,${cell},,2,1970-01-01T00:00:00.000Z`,
  );
});
