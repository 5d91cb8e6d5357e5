import { formatAnswers, type GatewayAnswer } from "../reload/answers.ts";

export interface MigrateReport {
  /** The paths of the files that ran. */
  applied: string[];
  /** The versions whose contract changed. */
  published: string[];
  /** Undefined if they were not waited for. */
  gateways: GatewayAnswer[] | undefined;
}

export function formatMigrateReport({ applied, published, gateways }: MigrateReport): string {
  return [
    ...(applied.length > 0 ? applied.map((path) => `Applied ${path}`) : ["Nothing is pending."]),
    ...published.map((version) => `Published ${version}.`),
    ...(gateways ? [formatAnswers(gateways)] : []),
  ].join("\n");
}
