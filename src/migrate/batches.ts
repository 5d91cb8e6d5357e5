import { escapeRegExp } from "../common/regexp.ts";
import { lineAt } from "../sql/script/source.ts";
import type { Statement } from "../sql/script/split.ts";
import type { Migration } from "./migration.ts";

/** Files that share one transaction, or a single file that runs outside any. */
export interface Batch {
  transactional: boolean;
  migrations: Migration[];
}

interface EnumValue {
  type: string;
  label: string;
}

// Matched in the text, not the parse tree, so that it is found inside DO blocks too.
const ADD_VALUE =
  /\balter\s+type\s+(?:\S+\.)?(?:"([^"]+)"|(\S+))\s+add\s+value\s+(?:if\s+not\s+exists\s+)?e?'+([^']+)/gi;

const WRITE_OF_ROWS = /^(Insert|Update|Delete|Merge|Copy)Stmt$/;

/**
 * As few batches as PostgreSQL allows. A new enum value is unusable until it is committed; that
 * commit comes right after the file that adds it, so that the later files stay with the
 * repeatable migrations that adapt to them.
 */
export function splitIntoBatches(migrations: Migration[]): Batch[] {
  const batches: Batch[] = [];
  let open: { migration: Migration; added: EnumValue[] }[] = [];
  const commit = (count: number): void => {
    const committed = open.slice(0, count).map(({ migration }) => migration);
    if (count > 0) batches.push({ transactional: true, migrations: committed });
    open = open.slice(count);
  };

  for (const migration of migrations.flatMap(partsOf)) {
    if (!migration.transactional) {
      commit(open.length);
      batches.push({ transactional: false, migrations: [migration] });
      continue;
    }
    const uncommitted = open.flatMap(({ added }) => added);
    if (uncommitted.some((value) => migration.statements.some((each) => mayUse(each, value)))) {
      commit(open.findLastIndex(({ added }) => added.length > 0) + 1);
    }
    open.push({ migration, added: migration.statements.flatMap(addedEnumValues) });
  }
  commit(open.length);
  return batches;
}

/** Divides a file at each COMMIT of its own that stands between a new enum value and its use. */
function partsOf(migration: Migration): Migration[] {
  const { statements, source, transactional } = migration;
  if (!transactional) return [migration];
  const added: EnumValue[] = [];
  const at = statements.findIndex((statement, index) => {
    added.push(...addedEnumValues(statement));
    if (statement.control !== "commit") return false;
    return added.some((value) => statements.slice(index).some((each) => mayUse(each, value)));
  });
  const commit = statements[at];
  if (!commit) return [migration];
  const [early, late] = [statements.slice(0, at + 1), statements.slice(at + 1)];
  const settings = early.filter(({ setting }) => setting && !setting.isLocal);
  const path = `${migration.path} (up to line ${lineAt(source, commit.offset)})`;
  return [
    { ...migration, path, statements: early, goesOn: true },
    ...partsOf({ ...migration, statements: [...settings, ...late], hasBegun: true }),
  ];
}

/** The migration without those writes of rows that may need an enum value that `earlier` add. */
export function withoutEnumWrites(migration: Migration, earlier: Migration[]): Migration {
  const added = earlier.flatMap(({ statements }) => statements.flatMap(addedEnumValues));
  const statements = migration.statements.filter(
    (each) => !WRITE_OF_ROWS.test(each.kind) || !added.some((value) => mayUse(each, value)),
  );
  return { ...migration, statements };
}

function addedEnumValues({ kind, sql }: Statement): EnumValue[] {
  if (kind !== "AlterEnumStmt" && kind !== "DoStmt") return [];
  return Array.from(sql.matchAll(ADD_VALUE), ([, quoted, plain = "", label = ""]) => ({
    type: quoted ?? plain,
    label,
  }));
}

function mayUse({ kind, sql, copyData }: Statement, value: EnumValue): boolean {
  if (kind === "AlterEnumStmt" || kind === "CreateEnumStmt" || kind === "CommentStmt") return false;
  const [type, label] = [escapeRegExp(value.type), escapeRegExp(value.label)];
  const literal = new RegExp(`(['"$])${label}\\1|\\{(?:[^{}']*,)?\\s*${label}\\s*[,}]`);
  const computed = new RegExp(`(?:[^':\\s]\\s*::\\s*|\\bas\\s+)(?:\\S+\\.)?"?${type}\\b`, "i");
  return literal.test(sql) || computed.test(sql) || (copyData?.text.includes(value.label) ?? false);
}
