import type { Config } from "../config/config.ts";
import { grantsFor, indexesFor, tagOf } from "./edit/additions.ts";
import type { Strategy } from "./edit/conversions.ts";
import { applyEdits, diffOf } from "./edit/diff.ts";
import { editDrops, isLost } from "./edit/drops.ts";
import { type Item, removeItems } from "./edit/removals.ts";
import { editRetired } from "./edit/retired.ts";
import { editsOf } from "./edit/uses.ts";
import type { VersionFile } from "./files.ts";
import { type Prospect, readProspect, type VersionProspect } from "./prospect.ts";
import type { Edit, Span } from "./read/fragment.ts";
import { readScript } from "./read/script.ts";

/** New texts for some of the versions' files, which the gate has yet to see. */
export type Draft = { source: VersionFile; text: string; diff: string }[];

/** The best first. */
const STRATEGIES: Strategy[] = [true, false].flatMap((tags) =>
  [true, false].flatMap((indexes) => [false, true].map((trims) => ({ tags, indexes, trims }))),
);

/** The different ways to mend the files, if any. `toolSql` is what another tool is about to run. */
export async function draftFixes(
  config: Config,
  toolSql: string[] = [],
  { namesOnly = false } = {},
): Promise<Draft[]> {
  return draftsOf(await readProspect(config, toolSql, { namesOnly }), { mendsDrops: !namesOnly });
}

/** Without `mendsDrops`, what names a dropped table or column stays as it is. */
export function draftsOf(prospect: Prospect, { mendsDrops }: { mendsDrops: boolean }): Draft[] {
  const hasNewTypes = prospect.versions.some(({ tables }) =>
    tables.some(({ columns }) => columns.some(({ next }) => next.type)),
  );
  // What is retired may stay in the files, should the rest of them turn out to need it.
  const drafts = [true, false].flatMap((removesRetired) =>
    STRATEGIES.slice(0, hasNewTypes ? undefined : 1).map((strategy) =>
      prospect.versions.flatMap((version) =>
        draft(version, prospect, strategy, { mendsDrops, removesRetired }),
      ),
    ),
  );
  const different = new Map(drafts.map((each) => [each.map(({ diff }) => diff).join(), each]));
  return [...different.values()].filter((each) => each.length > 0);
}

function draft(
  version: VersionProspect,
  { path, needsUsage }: Prospect,
  strategy: Strategy,
  { mendsDrops, removesRetired }: Record<"mendsDrops" | "removesRetired", boolean>,
): Draft {
  const tables = structuredClone(version.tables);
  const added = new Set<string>();
  return version.files.flatMap((source) => {
    const { fragment, text, file } = source;
    const statements = readScript(fragment, tables, path);
    const removals = statements.flatMap((statement) => [
      ...(removesRetired ? editRetired(statement, fragment, version.retired) : []),
      ...(mendsDrops ? editDrops(statement, fragment, tables) : []),
    ]);
    const changes = statements.flatMap((statement) => {
      // A table's alias depends on what the other uses make of it.
      const uses = statement.uses
        .filter((use) => !mendsDrops || !isLost(use))
        .toSorted((a, b) => Number(a.kind === "table") - Number(b.kind === "table"));
      return [
        ...uses.flatMap((use) => editsOf(use, strategy)),
        ...uses.flatMap((use) =>
          use.kind === "read"
            ? [tagOf(use, fragment, statements, strategy) ?? [], indexesFor(use, strategy)].flat()
            : [],
        ),
        ...grantsFor(statement, fragment, needsUsage),
      ];
    });
    const additions = changes
      .filter((each) => typeof each === "string")
      .filter((sql) => !added.has(sql) && !text.includes(sql) && added.add(sql));
    const edits = outermost(
      [
        ...removals.filter((each) => "text" in each),
        ...changes.filter((each) => typeof each !== "string"),
      ],
      removals.filter((each) => "fragment" in each),
    );
    if (additions.length > 0) edits.push(appended(source, additions));
    const newline = text.includes("\r\n") ? "\r\n" : "\n";
    for (const edit of edits) edit.text = edit.text.replace(/\r?\n/g, newline);
    return edits.length > 0
      ? { source, text: applyEdits(text, edits), diff: diffOf(file.path, text, edits) }
      : [];
  });
}

/** What is removed or replaced takes the edits inside it along. */
function outermost(edits: Edit[], items: Item[]): Edit[] {
  const isIn = (edit: Edit, { start, end }: Span): boolean =>
    start <= edit.start && edit.end <= end;
  const isWithin = (edit: Edit, wide: Edit): boolean =>
    edit.start === edit.end
      ? wide.start < edit.start && edit.end < wide.end
      : isIn(edit, wide) && !isIn(wide, edit);
  const spans = items.map(({ fragment, first, last }) => ({
    start: fragment.token(first).start,
    end: fragment.token(last).end,
  }));
  const all = [
    ...edits.filter((edit) => !spans.some((span) => isIn(edit, span))),
    ...removeItems(items),
  ];
  return all.filter((edit) => !all.some((wide) => isWithin(edit, wide)));
}

function appended({ text, fragment }: VersionFile, statements: string[]): Edit {
  const closing =
    (text.endsWith("\n") ? "" : "\n") + (fragment.tokens.at(-1)?.text === ";" ? "" : ";\n");
  return { start: text.length, end: text.length, text: `${closing}\n${statements.join("\n")}\n` };
}
