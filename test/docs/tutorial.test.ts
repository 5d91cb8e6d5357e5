import { readFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test } from "@jest/globals";
import { withClient } from "../../src/postgres/client.ts";
import { repository } from "../support/files.ts";
import { CLI_ENV, eventually, startCli, startProcess } from "../support/process.ts";
import { createLaboratory } from "../support/project.ts";

/** The numbered steps of the page, each with its code blocks. */
const steps = readFileSync(join(repository, "docs/tutorial.md"), "utf8")
  .split(/^## /m)
  .filter((section) => /^\d+\. /.test(section))
  .map((section) => [
    section.split("\n")[0],
    [...section.matchAll(/^```(\w*)\n(.*?)\n```$/gms)].map(([, kind, text]) => ({ kind, text })),
  ]);

let lab, dev;
let ports = {};
let definitions = `npx() { shift; "${process.execPath}" "${repository}/src/cli/bin.ts" "$@"; }\n`;

beforeAll(async () => {
  // A reader takes more than the usual 10 s to get from a call to its count.
  lab = await createLaboratory({ "stillgate.config.json": '{ "usage": { "flushMs": 200 } }' });
});

const withOurPorts = (text) => text.replace(/(?<=:)(4000|9464)\b/g, (port) => ports[port]);

/** Whole lines, in which `…` stands for any text. */
function patternOf(sample) {
  const parts = withOurPorts(sample).split("…");
  return new RegExp(`^${parts.map((part) => RegExp.escape(part)).join(".*")}$`, "m");
}

/** Stands in for `npm start`, on a database that is migrated already. test/cli has the embedded one. */
async function startDev() {
  dev = startCli(["dev", "--dir", lab.dir], { ...lab.env, PORT: "0", OPS_PORT: "0" });
  const [, api, ops] = await dev.prints(
    /Partner API v1 \D+[\d.]+:(\d+).*Ops console \D+[\d.]+:(\d+)/s,
  );
  ports = { 4000: api, 9464: ops };
}

async function shell(command) {
  const env = { ...CLI_ENV, ...lab.env };
  const bash = startProcess("bash", ["-ec", withOurPorts(definitions + command)], {
    cwd: lab.dir,
    env,
  });
  const code = await bash.exited;
  if (code !== 0) throw new Error(`${command} exited with ${code}:\n${bash.stdout}${bash.stderr}`);
  return bash.stdout.replaceAll("\r", "");
}

/** A reload can wait for the gate's locks, and a gate that is waited for cuts its refusal short. */
function reloaded() {
  const behind = `select from stillgate.gateways g, stillgate.state s
    where g.reload_generation < s.reload_generation`;
  return eventually(() =>
    withClient(lab.database.url, async (client) => (await client.query(behind)).rowCount === 0),
  );
}

/** What a reader does with each kind of block. */
const follow = {
  async sh(text) {
    if (text === "npm ci && npm start") await startDev();
    else if (text.startsWith("KEY="))
      definitions += `${text.replace("sg_…", /sg_\w+/.exec(dev.stdout)[0])}\n`;
    else await shell(text);
  },

  async console(text) {
    for (const exchange of text.split(/^\$ /m).slice(1)) {
      const [command, ...sample] = exchange.trimEnd().split("\n");
      const check = async () => {
        expect(await shell(command)).toMatch(patternOf(sample.join("\n")));
        return true;
      };
      // A request may come before the reload that it depends on has ended.
      await (command.startsWith("npx") ? check() : eventually(check));
    }
  },

  diff(text) {
    const [header, ...lines] = text.split("\n");
    const path = header.replace("--- ", "");
    const without = (sign) =>
      lines.flatMap((line) => (line.startsWith(sign) ? [] : `${line.slice(1)}\n`)).join("");
    expect(lab.read(path)).toContain(without("+"));
    lab.write({ [path]: lab.read(path).replace(without("+"), without("-")) });
  },

  /** A block of no language is what `dev` prints. */
  "": (text) => dev.prints(patternOf(text)).then(reloaded),
};

test.each(steps)("the tutorial works as it is written: %s", async (_, blocks) => {
  expect(blocks).not.toEqual([]);
  for (const { kind, text } of blocks) await follow[kind](text);
});
