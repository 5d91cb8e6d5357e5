import { formatAnswers, type GatewayAnswer } from "../reload/answers.ts";
import type { GateFindings } from "./gate.ts";
import type { Coverage } from "./probes/coverage.ts";
import { formatProblems, listed, printable } from "./problem.ts";
import type { Gap } from "./rehearsal.ts";

const MAX_UNEXERCISED = 20;

interface Report extends GateFindings {
  /** Files that the gate could not try out, or not in full. */
  unchecked: Gap[];
}

export interface MigrateReport extends Report {
  /** The paths of the files that ran. */
  applied: string[];
  /** The versions whose contract changed. */
  published: string[];
  /** Undefined if they were not waited for. */
  gateways: GatewayAnswer[] | undefined;
}

export interface CheckReport extends Report {
  checked: string[];
}

export function formatMigrateReport(report: MigrateReport): string {
  const { applied, published, gateways } = report;
  return [
    ...(applied.length > 0 ? applied.map((path) => `Applied ${path}`) : ["Nothing is pending."]),
    ...findingLines(report),
    ...published.map((version) => `Published ${version}.`),
    ...(gateways ? [formatAnswers(gateways)] : []),
  ].join("\n");
}

export function formatCheckReport(report: CheckReport): string {
  const { checked, unchecked } = report;
  return [
    ...(checked.length + unchecked.length > 0
      ? checked.map((path) => `Checked ${path}`)
      : ["Nothing is pending."]),
    ...findingLines(report),
    "Nothing was changed.",
  ].join("\n");
}

function findingLines({ versions, coverage, accepted, notes, unchecked }: Report): string[] {
  return [
    ...(versions.length === 0
      ? ["No version is live, so there was no contract to hold. Make one with: stillgate freeze"]
      : []),
    ...versions.flatMap((version) =>
      versionLines(
        version,
        coverage.find((each) => each.version === version),
      ),
    ),
    ...(accepted.length > 0 ? ["Accepted as data changes:", formatProblems(accepted)] : []),
    ...unchecked.map(({ path, reason }) => `Not checked in full: ${path}, as ${reason}.`),
    ...notes.map(printable),
  ];
}

function versionLines(version: string, coverage: Coverage | undefined): string[] {
  if (!coverage) return [`${version} has the shape of its contract.`];
  const { calls, callers, unexercised } = coverage;
  // The writes are what a person can do something about, so they are never cut from the list.
  const isWrite = (coordinate: string): boolean => /^(Mutation|Subscription)\./.test(coordinate);
  const fields = unexercised.filter((each) => !isWrite(each));
  const more =
    fields.length > MAX_UNEXERCISED ? [`and ${fields.length - MAX_UNEXERCISED} more`] : [];
  const shown = [...unexercised.filter(isWrite), ...fields.slice(0, MAX_UNEXERCISED), ...more];
  return [
    printable(`${version} holds, by ${calls} calls as ${listed(callers)}.`),
    ...(shown.length > 0 ? [`  Not exercised: ${shown.join(", ")}`] : []),
  ];
}
