import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { refusalStatuses } from "../../../src/common/refusal.ts";
import { internalSettings, versionSettings } from "../../../src/config/endpoints.ts";
import { repository } from "../../support/files.ts";

describe("the manual", () => {
  const page = (name) => readFileSync(join(repository, "docs", name), "utf8");

  test("gives every refusal its status", () => {
    const rows = [...page("errors.md").matchAll(/^\| `(\w+)` +\| (\d{3}) /gm)];
    expect(Object.fromEntries(rows.map(([, code, status]) => [code, Number(status)]))).toEqual(
      refusalStatuses,
    );
  });

  test("gives every limit its defaults", () => {
    const config = { endpoints: {} };
    const [partner, staff] = [
      versionSettings(config, "v1").limits,
      internalSettings(config).limits,
    ];
    const rows = page("security.md").replaceAll(",", "").replace(/ +/g, " ");
    for (const name of Object.keys(partner)) {
      expect(rows).toContain(`| \`${name}\` | ${partner[name]} | ${staff[name]} |`);
    }
  });
});
