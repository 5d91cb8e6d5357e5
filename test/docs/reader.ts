// Follows a page of the manual as a reader would, and holds each sample to what is printed.
import { chmodSync, readFileSync, writeFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import { expect } from "vitest";
import { choosePort } from "../../src/postgres/embedded/postmaster.ts";
import { createFolder, repository } from "../support/files.ts";
import { CLI_ENV, eventually, startCli, startProcess } from "../support/process.ts";

const PORTS = /\b(400[0-2]|946[4-6])\b/g;

/** These may come before the reload, or the count of usage, that they depend on. */
const MAY_BE_EARLY = /^(ask|curl|npx stillgate (usage|version retire)) /;

/** The sections of these pages that have something to follow, each as `[title, blocks]`. */
export function stepsOf(...pages) {
  return pages.flatMap((page) => {
    const steps = readFileSync(join(repository, "docs", page), "utf8")
      // A heading follows a blank line, unlike one that a command prints.
      .split(/(?<=\n\n)## /)
      .map((section) => [`${page}, ${section.split("\n")[0].replace("# ", "")}`, blocksOf(section)])
      .filter(([, blocks]) => blocks.length > 0);
    if (steps.length === 0) throw new Error(`${page} has nothing to follow.`);
    return steps;
  });
}

/** A block of another language, or one marked as in "sh untested", is only there to be read. */
const blocksOf = (section) =>
  [...section.matchAll(/^```([^\n]*)\n(.*?)\n```$/gms)]
    .map(([, kind, text]) => ({ kind, text }))
    .filter(({ kind }) => ["sh", "console", "diff", ""].includes(kind));

/** Whole lines. `…` stands for any text, and on a line of its own for any lines. */
function patternOf(sample) {
  const lineOf = (line) =>
    line === "…" ? "(?:.*\n)*?" : `${line.split("…").map(RegExp.escape).join(".*")}\n`;
  return new RegExp(`^${sample.split("\n").map(lineOf).join("")}`, "m");
}

/** A terminal in `dir`, which keeps its variables and functions. Gives a function of a step's blocks. */
export async function createReader(dir, variables) {
  const ports = {};
  /** Each is chosen when it is first named, as a free port does not stay free. */
  async function withOurPorts(text) {
    for (const port of text.match(PORTS) ?? []) ports[port] ??= await choosePort();
    return text.replace(PORTS, (port) => ports[port]);
  }
  const ownPorts = async () => ({
    PORT: await withOurPorts("4000"),
    OPS_PORT: await withOurPorts("9464"),
  });

  const cli = `"${process.execPath}" "${repository}/src/cli/bin.ts"`;
  const home = createFolder({ npx: `#!/bin/sh\nshift\nexec ${cli} "$@"\n`, state: "" });
  chmodSync(join(home, "npx"), 0o755);
  const PATH = home + delimiter + CLI_ENV.PATH;
  const env = { ...CLI_ENV, ...variables, PATH };
  const start = (script) =>
    startProcess("bash", ["-ec", `exec 2>&1; set -a; . ${home}/state\n${script}`], {
      cwd: dir,
      env,
    });
  let dev;

  async function shell(command, expectedCode = 0) {
    const bash = start(`${command}\n{ export -p; declare -f; } > ${home}/state`);
    const code = await bash.exited;
    if (code !== expectedCode) throw new Error(`${command} exited with ${code}:\n${bash.stdout}`);
    return bash.stdout.replaceAll("\r", "");
  }

  async function serve(command) {
    Object.assign(env, await ownPorts());
    await start(`exec env ${command.replace(/ > \S+$/, "")}`).prints(/"msg":"listening"/);
    const port = /OPS_PORT=(\d+)/.exec(command)?.[1] ?? env.OPS_PORT;
    await eventually(async () => (await fetch(`http://127.0.0.1:${port}/readyz`)).ok);
  }

  const follow = {
    async sh(text) {
      if (text === "npm ci && npm start") {
        dev = startCli(["dev", "--dir", dir], { ...env, ...(await ownPorts()) });
      } else if (text.endsWith(" &")) await serve(text.slice(0, -2));
      else await shell(text.replace("sg_…", () => /sg_\w+/.exec(dev.stdout)[0]));
    },

    async console(text) {
      for (const exchange of text.split(/^\$ /m).slice(1)) {
        const [command, ...lines] = exchange.trimEnd().split("\n");
        const sample = lines.join("\n");
        const check = async () => {
          const output = await shell(command, sample.startsWith("Refused") ? 3 : 0);
          if (sample) expect(`${output}\n`).toMatch(patternOf(sample));
          return true;
        };
        await (MAY_BE_EARLY.test(command) ? eventually(check) : check());
      }
    },

    diff(text) {
      const [header, ...lines] = text.split("\n");
      const path = join(dir, header.replace("--- ", ""));
      const without = (sign) =>
        lines.flatMap((line) => (line.startsWith(sign) ? [] : `${line.slice(1)}\n`)).join("");
      const content = readFileSync(path, "utf8");
      expect(content).toContain(without("+"));
      writeFileSync(path, content.replace(without("+"), without("-")));
    },

    /** A block of no language is what `dev` prints. */
    "": (text) => dev.prints(patternOf(text)),
  };

  let isLost = false;
  return async (blocks) => {
    if (isLost) throw new Error("An earlier step failed.");
    isLost = true;
    for (const { kind, text } of blocks) await follow[kind](await withOurPorts(text));
    isLost = false;
  };
}
