import { counted, listed, printable } from "../../common/words.ts";
import { formatAnswers, type GatewayAnswer } from "../../reload/answers.ts";
import { costLines, whatIsLeft } from "./cost.ts";
import type { Coverage, GateFindings } from "./ledger.ts";
import { formatGaps, formatProblems } from "./problem.ts";

const MAX_UNEXERCISED = 20;

export interface MigrateReport extends GateFindings {
  /** The paths of the files that ran. */
  applied: string[];
  /** The versions whose contract changed. */
  published: string[];
  /** Undefined if they were not waited for. */
  gateways: GatewayAnswer[] | undefined;
}

export interface CheckReport extends GateFindings {
  checked: string[];
}

export function formatMigrateReport(report: MigrateReport): string {
  const { applied, published, gateways } = report;
  return [
    ...(applied.length > 0 ? applied.map((path) => `Applied ${path}`) : ["Nothing is pending."]),
    ...costLines(report),
    ...findingLines(report),
    ...published.map((version) => `Published ${version}.`),
    ...(gateways ? [formatAnswers(gateways)] : []),
  ].join("\n");
}

export function formatCheckReport(report: CheckReport): string {
  const { checked, unchecked } = report;
  return [
    ...(checked.length + unchecked.length > 0
      ? checkedInFull(report).map((path) => `Checked ${path}`)
      : ["Nothing is pending."]),
    ...costLines(report),
    ...findingLines(report),
    whatIsLeft(report.traces),
  ].join("\n");
}

/** A gap with no id is the file's own, and not that of a part of a contract. */
export function checkedInFull({ checked, unchecked }: CheckReport): string[] {
  return checked.filter((file) => !unchecked.some(({ id, path }) => !id && path === file));
}

export function findingLines(findings: GateFindings): string[] {
  const { versions, accepted, notes, unchecked } = findings;
  return [
    ...(versions.length === 0
      ? ["No version is live, so there was no contract to hold. Make one with: stillgate freeze"]
      : []),
    ...versions.flatMap((version) => versionLines(version, findings)),
    ...(unchecked.length > 0 ? ["Not checked in full:", formatGaps(unchecked)] : []),
    ...(accepted.length > 0 ? ["Accepted:", formatProblems(accepted)] : []),
    ...notes.map(printable),
  ];
}

/** "Holds" is said only of what was proved or compared. */
export function versionLines(version: string, findings: GateFindings): string[] {
  const coverage = findings.coverage.find((each) => each.version === version);
  if (!coverage) return [`${version} has the shape of its contract.`];
  const { state, unexercised } = coverage;
  // A file that could not be tried may break any version.
  const hasGaps = state === "unchecked" || findings.unchecked.some(({ id }) => id === undefined);
  const but = findings.accepted.some((each) => each.version === version)
    ? ", but for what was accepted"
    : "";
  const work = workOf(coverage);
  const headlines = {
    idle: `${version} has the shape of its contract.${work && ` The gate can make ${work}.`}`,
    unchecked: `${version} is not checked in full.${work && ` No ${but && "other "}difference showed in ${work}.`}`,
    compared: `${version} holds${but}: compared ${work}. The rest is unaffected.`,
    unaffected: `${version} holds${but}: nothing that it reads or writes has changed.`,
  };
  return [printable(headlines[hasGaps ? "unchecked" : state]), ...unexercisedLines(unexercised)];
}

function workOf({ rows, calls, callers, compared }: Coverage): string {
  if (compared.length === 0 || callers.length === 0) return "";
  const parts = [
    rows > 0 || calls === 0 ? [counted(rows, "row")] : [],
    calls > 0 ? [counted(calls, "call")] : [],
  ].flat();
  return `${listed(parts)} as ${callers.length > 3 ? counted(callers.length, "partner") : listed(callers)}`;
}

function unexercisedLines(unexercised: string[]): string[] {
  // The writes are what a person can do something about, so they are never cut from the list.
  const isWrite = (coordinate: string): boolean => coordinate.startsWith("Mutation.");
  const fields = unexercised.filter((each) => !isWrite(each));
  const more =
    fields.length > MAX_UNEXERCISED ? [`and ${fields.length - MAX_UNEXERCISED} more`] : [];
  const shown = [...unexercised.filter(isWrite), ...fields.slice(0, MAX_UNEXERCISED), ...more];
  return shown.length > 0 ? [`  Not exercised: ${shown.join(", ")}`] : [];
}
