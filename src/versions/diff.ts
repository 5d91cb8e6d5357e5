import type { GraphQLSchema } from "graphql";
import { counted, printable } from "../common/words.ts";
import type { Config } from "../config/config.ts";
import { CHANGE_HEADINGS, changesBetween, type VersionChange } from "../contract/changes.ts";
import { readContracts } from "../contract/files.ts";
import { schemaOf } from "../contract/schema.ts";
import { withStore } from "../store/owner.ts";
import { type Breakage, breakagesOf } from "../usage/breakage.ts";
import { gapInUsage } from "../usage/gaps.ts";
import { frozenContract } from "./known.ts";

export interface VersionDiff {
  from: string;
  to: string;
  changes: VersionChange[];
}

export interface PartnerDiff extends VersionDiff {
  days: number;
  breakages: Breakage[];
  /** Why the counts may miss a partner, if they may. */
  gap: string | undefined;
}

export async function diffVersions(config: Config, from: string, to: string): Promise<VersionDiff> {
  return { from, to, changes: await changesBetween(...(await schemasOf(config, from, to))) };
}

/** The diff, joined with what each partner has called. */
export async function diffForPartners(
  config: Config,
  from: string,
  to: string,
  days: number,
): Promise<PartnerDiff> {
  const schemas = await schemasOf(config, from, to);
  const changes = await changesBetween(...schemas);
  return withStore(config, async (client) => ({
    ...{ from, to, changes, days },
    breakages: await breakagesOf(client, from, schemas, changes, { days }),
    gap: await gapInUsage(client, config, from, days),
  }));
}

async function schemasOf(
  { dir }: Config,
  from: string,
  to: string,
): Promise<[GraphQLSchema, GraphQLSchema]> {
  const contracts = await readContracts(dir);
  return [
    schemaOf(frozenContract(contracts, from).sdl),
    schemaOf(frozenContract(contracts, to).sdl),
  ];
}

/** Markdown for the owner, as it names every partner. */
export function formatPartnerDiff({ from, to, days, breakages, gap }: PartnerDiff): string {
  const lines = new Map<string, string[]>();
  for (const { partner, coordinate, advice, called, calls, lastCalledAt, isCertain } of breakages) {
    const last = `${lastCalledAt.toISOString().slice(0, 16)}Z`;
    const doubt = isCertain ? "" : "; it depends on what they send";
    const use = `${counted(calls, "call")} of \`${called}\`, the last at ${last}${doubt}`;
    lines.set(partner, [
      ...(lines.get(partner) ?? []),
      `${lineOf({ coordinate, advice })} (${use})`,
    ]);
  }
  return [
    `# Whom ${to} would break`,
    `The calls of ${counted(lines.size, "partner")} to ${from} in ${counted(days, "day")} meet a breaking change.`,
    ...(gap ? [`There may be more: ${printable(gap)}.`] : []),
    ...[...lines].flatMap(([partner, own]) => [`## Partner ${printable(partner)}`, own.join("\n")]),
  ].join("\n\n");
}

/** Markdown, to send to partners as it is. */
export function formatDiff({ from, to, changes }: VersionDiff): string {
  const sections = Object.entries(CHANGE_HEADINGS).flatMap(([kind, heading]) => {
    const lines = changes.filter((change) => change.kind === kind).map(lineOf);
    return lines.length > 0 ? [`## ${heading}`, lines.join("\n")] : [];
  });
  const summary = changes.some(({ kind }) => kind === "breaking")
    ? `Send your calls to ${to}, after these changes where they concern you.`
    : `Every call that is valid in ${from} is valid in ${to}.`;
  return [`# From ${from} to ${to}`, summary, ...sections].join("\n\n");
}

function lineOf({ coordinate, advice }: Omit<VersionChange, "kind">): string {
  return `- \`${coordinate}\` ${advice.replace(/[\s\p{Cc}]+/gu, " ")}`;
}
