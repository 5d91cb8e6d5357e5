import { type Command, InvalidArgumentError } from "commander";
import { parseMoment } from "../common/dates.ts";
import { VERSION_NAME } from "../common/versions.ts";
import type { Lifecycle } from "../contract/contract.ts";
import { sunsetFor } from "../contract/lifecycle.ts";
import type { CutReport } from "../versions/cut.ts";
import type { Deprecation, LifecycleChange } from "../versions/deprecate.ts";
import type { VersionEntry } from "../versions/list.ts";
import type { RetireReport } from "../versions/retire.ts";
import { action } from "./action.ts";
import { formatTable, formatTime, type Outcome } from "./output.ts";

type Brownouts = Deprecation["brownouts"];

export function addVersion(program: Command): void {
  const version = program.command("version").description("start, compare and end versions");

  version
    .command("list")
    .description("show each version's state, dates and recent callers")
    .action(
      action(async ({ config }) => {
        const { listVersions, RECENT_DAYS } = await import("../versions/list.ts");
        const list = await listVersions(config);
        return {
          json: list,
          text: paragraphs(formatList(list.versions, RECENT_DAYS), list.warnings.join("\n")),
        };
      }),
    );

  version
    .command("cut")
    .description("start a version as a copy of the newest")
    .argument("[version]", "such as v2 (default: the next one)", parseVersion)
    .action(
      action(async ({ config, args: [name] }) => {
        const { cutVersion } = await import("../versions/cut.ts");
        const report = await cutVersion(config, name);
        return { json: report, text: formatCut(report) };
      }),
    );

  version
    .command("diff")
    .description("tell partners, in Markdown, what to change")
    .argument("<from>", "such as v1", parseVersion)
    .argument("<to>", "such as v2", parseVersion)
    .option("--partners", "tell you instead whose calls would break")
    .option(
      "--days <number>",
      "with --partners: the calls of how many days (default: 30)",
      parseDays,
    )
    .action(
      action<{ partners?: boolean; days?: number }>(
        async ({ config, args: [from = "", to = ""], options }) => {
          const { diffForPartners, diffVersions, formatDiff, formatPartnerDiff } =
            await import("../versions/diff.ts");
          if (options.partners) {
            const diff = await diffForPartners(config, from, to, options.days ?? 30);
            return { json: diff, text: formatPartnerDiff(diff) };
          }
          const diff = await diffVersions(config, from, to);
          return { json: diff, text: formatDiff(diff) };
        },
      ),
    );

  version
    .command("deprecate")
    .description("record when a version ends")
    .argument("<version>", "such as v1", parseVersion)
    .requiredOption("--sunset <date>", "such as 2027-06-30", (text) =>
      parseMoment(text, "--sunset"),
    )
    .option("--brownout <from/to>", "a window in which it answers 410; repeatable", addBrownout)
    .option("--successor <version>", "where partners go (default: the next one)", parseVersion)
    .action(
      action<{ sunset: Date; brownout?: Brownouts; successor?: string }>(
        async ({ config, args: [name = ""], options: { sunset, brownout = [], successor } }) => {
          const { deprecateVersion } = await import("../versions/deprecate.ts");
          return recorded(
            await deprecateVersion(config, name, { sunset, brownouts: brownout, successor }),
          );
        },
      ),
    );

  version
    .command("extend")
    .description("give one partner more time, and spare it the brownouts")
    .argument("<version>", "such as v1", parseVersion)
    .requiredOption("--partner <id>", "as in its keys", parsePartner)
    .requiredOption("--until <date>", "its own sunset", (text) => parseMoment(text, "--until"))
    .action(
      action<{ partner: string; until: Date }>(async ({ config, args: [name = ""], options }) => {
        const { extendVersion } = await import("../versions/deprecate.ts");
        return recorded(await extendVersion(config, name, options));
      }),
    );

  version
    .command("retire")
    .description("take types or fields that no partner uses out of a contract")
    .argument("<version>", "such as v1", parseVersion)
    .argument("<names...>", "such as Order.note, or Order")
    .option("--days <number>", "for how long they must have been unused (default: 30)", parseDays)
    .action(
      action<{ days?: number }>(async ({ config, args, options }) => {
        const { retireNames } = await import("../versions/retire.ts");
        const [name = "", ...names] = args.flat() as string[];
        const report = await retireNames(config, name, names, options);
        return { json: report, text: formatRetired(report) };
      }),
    );
}

function parseDays(text: string): number {
  if (/^\d{1,5}$/.test(text)) return Number(text);
  throw new InvalidArgumentError("It must be a whole number from 0 to 99999.");
}

export function parseVersion(text: string): string {
  if (VERSION_NAME.test(text.toLowerCase())) return text.toLowerCase();
  throw new InvalidArgumentError("It must be a version such as v2.");
}

function parsePartner(text: string): string {
  if (/^\P{Cc}+$/u.test(text) && text === text.trim() && text !== "__proto__") return text;
  throw new InvalidArgumentError("It must be a partner's id, with no space at either end.");
}

function addBrownout(text: string, earlier: Brownouts = []): Brownouts {
  const [from, to, ...rest] = text.split("/");
  if (from && to && rest.length === 0) {
    return [
      ...earlier,
      { from: parseMoment(from, "--brownout"), to: parseMoment(to, "--brownout") },
    ];
  }
  throw new InvalidArgumentError("It must be FROM/TO, as in 2027-06-01T09:00Z/2027-06-01T10:00Z.");
}

function paragraphs(...texts: string[]): string {
  return texts.filter(Boolean).join("\n\n");
}

function formatCut({ version, from, created, warnings }: CutReport): string {
  return paragraphs(
    [`Cut ${version} from ${from}:`, ...created].join("\n  "),
    warnings.join("\n"),
    `Change these files as you like, then: stillgate freeze ${version} && stillgate migrate`,
  );
}

function formatRetired({ version, retired, operations, file }: RetireReport): string {
  return paragraphs(
    ...retired.map(({ name, with: rest }) =>
      [`Retired ${name} from ${version}${rest.length > 0 ? ", and with it:" : "."}`, ...rest].join(
        "\n  ",
      ),
    ),
    operations
      .map(
        ({ path, state }) => `${state === "edited" ? "Edited" : "Deleted"} ${path}, which used it.`,
      )
      .join("\n"),
    `Recorded in ${file}. migrate, guard or reload publishes it.\nTo take it out of the version's SQL too: stillgate fix`,
  );
}

function formatList(versions: VersionEntry[], days: number): string {
  if (versions.length === 0) return "There are no versions.";
  const header = ["VERSION", "STATE", "PUBLISHED", "DEPRECATED", "SUNSET"];
  const rows = versions.map(({ version, state, published, deprecated, sunset, callers }) => [
    version,
    state,
    published,
    formatTime(deprecated),
    formatTime(sunset),
    formatPartners(callers),
    formatTime(callers[0]?.lastCalledAt),
  ]);
  return paragraphs(
    formatTable([...header, `CALLERS IN ${days} DAYS`, "LAST CALL"], rows),
    versions.flatMap((entry) => exceptionsOf(entry.version, entry)).join("\n"),
  );
}

/** Names the first few. */
export function formatPartners(callers: { partner: string }[]): string | undefined {
  const named = callers.slice(0, 4).map(({ partner }) => partner);
  const more = callers.length - named.length;
  return named.length === 0 ? undefined : named.join(", ") + (more > 0 ? ` and ${more} more` : "");
}

function exceptionsOf(version: string, lifecycle: Lifecycle): string[] {
  const { brownouts = [], extensions = {} } = lifecycle;
  return [
    ...brownouts.map(({ from, to }) => `${version} has a brownout from ${from} to ${to}.`),
    ...Object.entries(extensions)
      .filter(([partner]) => sunsetFor(lifecycle, partner) > sunsetFor(lifecycle))
      .map(([partner, until]) => `${version} ends on ${until} for partner ${partner}.`),
  ];
}

function recorded(change: LifecycleChange): Outcome {
  const { version, sunset = "", file, warnings } = change;
  const text = paragraphs(
    [`${version} ends on ${sunset}.`, ...exceptionsOf(version, change)].join("\n"),
    warnings.join("\n"),
    `Recorded in ${file}. To tell partners: stillgate reload`,
  );
  return { json: change, text };
}
