export interface MigrationSettings {
  /** The project folder. */
  dir: string;
  /** The migrations folder, relative to `dir`. */
  location: string;
  /** Holds the history table and leads each file's `search_path`. By default, the current schema. */
  schema?: string;
  table: string;
  placeholders: Record<string, string>;
  /** Whether a version below the current one may still be applied. */
  outOfOrder: boolean;
}
