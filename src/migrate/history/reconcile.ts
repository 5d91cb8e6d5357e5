import { StillgateError } from "../../common/errors.ts";
import { identityOf, type MigrationName } from "../files/names.ts";
import type { ScriptFile } from "../files/script-file.ts";
import { highestVersion, isAbove } from "../files/version.ts";
import type { HistoryRow } from "./table.ts";

/** Migrations that are programs. Only Flyway can see them, so their rows are taken on trust. */
const FOREIGN_TYPES = ["JDBC", "SCRIPT", "CUSTOM"];
const KNOWN_TYPES = ["SQL", "SQL_BASELINE", "BASELINE", "DELETE", "SCHEMA", ...FOREIGN_TYPES];

export interface MigrationFile extends ScriptFile, MigrationName {
  checksum: number;
  /** Before placeholder replacement; only a repeatable's can differ from `checksum`. */
  rawChecksum: number;
}

export type MigrationState =
  | "applied"
  | "baseline"
  | "below baseline"
  | "changed"
  | "deleted"
  | "failed"
  | "future"
  | "missing"
  | "out of order"
  | "outdated"
  | "pending"
  | "superseded";

export type Entry =
  | { state: MigrationState; row: HistoryRow; file?: MigrationFile }
  | { state: MigrationState; row?: undefined; file: MigrationFile };

/** The state of every history row, by rank, then of every file that no row accounts for. */
export function reconcile(
  files: MigrationFile[],
  history: HistoryRow[],
  outOfOrder: boolean,
): Entry[] {
  refuseUnknownTypes(history);
  const rows = history.filter(({ type }) => type !== "SCHEMA" && type !== "DELETE");
  const lastDeletions = lastRanks(history.filter(({ type }) => type === "DELETE"));
  const lastRuns = lastRanks(rows);
  const isDeleted = (row: HistoryRow): boolean =>
    row.rank < (lastDeletions.get(identityOf(row)) ?? 0);

  const live = rows.filter((row) => !isDeleted(row));
  const current = highestVersion(live);
  const highestLocal = highestVersion(files);
  // A database whose old files were squashed and marked deleted is still not a new one.
  const isNew = rows.every(({ version }) => version === null);
  const baselineScript = isNew ? files.findLast(({ type }) => type === "SQL_BASELINE") : undefined;
  const baseline =
    baselineScript?.version ?? highestVersion(rows.filter(({ type }) => type.endsWith("BASELINE")));

  function stateOfRow(row: HistoryRow, file: MigrationFile | undefined): MigrationState {
    if (!row.success) return "failed";
    if (isDeleted(row)) return "deleted";
    if (row.type === "BASELINE") return "baseline";
    if (row.version === null && row.rank !== lastRuns.get(identityOf(row))) return "superseded";
    if (!file) {
      if (FOREIGN_TYPES.includes(row.type)) return "applied";
      return row.version !== null && isAbove(row.version, highestLocal) ? "future" : "missing";
    }
    if (row.version === null) {
      const unchanged = row.checksum === file.checksum || row.checksum === file.rawChecksum;
      return unchanged ? "applied" : "outdated";
    }
    if (!isAbove(row.version, baseline)) return "applied";
    return differences(row, file).length > 0 ? "changed" : "applied";
  }

  function stateOfFile({ type, version }: MigrationFile): MigrationState {
    if (version === null || type === "SQL_BASELINE") return "pending";
    if (!isAbove(version, baseline)) return "below baseline";
    return outOfOrder || isAbove(version, current) ? "pending" : "out of order";
  }

  const filesByKey = new Map(files.map((file) => [pairingKey(file), file]));
  const recorded = rows.map((row): Entry => {
    const file = row.type === "BASELINE" ? undefined : filesByKey.get(pairingKey(row));
    return { row, file, state: stateOfRow(row, file) };
  });
  const accountedFor = new Set(
    recorded
      .filter(({ state }) => !["deleted", "superseded", "outdated"].includes(state))
      .map(({ file }) => file),
  );
  const unrecorded = files
    .filter((file) => !accountedFor.has(file))
    .filter((file) => file.type !== "SQL_BASELINE" || file === baselineScript)
    .map((file): Entry => ({ file, state: stateOfFile(file) }));
  return [...recorded, ...unrecorded];
}

/** The recorded facts that the file no longer matches. */
export function differences(
  row: HistoryRow,
  file: MigrationFile,
): ("checksum" | "description" | "type")[] {
  return (["checksum", "description", "type"] as const).filter((fact) => row[fact] !== file[fact]);
}

/** A `B` file and a `V` file may share a version. */
function pairingKey(item: Pick<HistoryRow, "type" | "version" | "description">): string {
  return `${item.type === "SQL_BASELINE" ? "B" : "V"} ${identityOf(item)}`;
}

function lastRanks(rows: HistoryRow[]): Map<string, number> {
  return new Map(rows.map((row) => [identityOf(row), row.rank]));
}

function refuseUnknownTypes(history: HistoryRow[]): void {
  const row = history.find(({ type }) => !KNOWN_TYPES.includes(type));
  if (!row) return;
  throw new StillgateError(
    "MIGRATION_HISTORY_UNSUPPORTED",
    `Row ${row.rank} of the migration history (${row.script}) has the unknown type ${row.type}.`,
    { hint: `Stillgate reads these types: ${KNOWN_TYPES.join(", ")}.` },
  );
}
