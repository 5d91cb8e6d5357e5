import type { Choices } from "./design/model.ts";

/** As a POSIX shell reads it. */
export function shellWord(text: string): string {
  return /^[\w.,=+/-]+$/.test(text) ? text : `'${text.replaceAll("'", String.raw`'\''`)}'`;
}

/** The flags that give these choices. */
export function flagsOf(choices: Choices): string[] {
  const each = (flag: string, values: string[] = []): string[] =>
    values.map((value) => `${flag} ${shellWord(value)}`);
  const list = (flag: string, names: string[] = []): string[] =>
    each(flag, names.length > 0 ? [names.join(",")] : []);
  return [
    ...each("--tenant-column", choices.tenantColumn),
    ...list("--tables", choices.tables),
    ...list("--shared", choices.shared),
    ...each("--path", choices.path),
    ...list("--writable", choices.writable),
    ...list("--changes", choices.changes),
    ...(choices.rowSecurity ? ["--row-security"] : []),
  ];
}
