import type { Edit } from "../read/fragment.ts";

/** In the order of the text, each once. An insertion goes before a replacement at the same place. */
function inOrder(edits: Edit[]): Edit[] {
  const unique = new Map(
    edits.map((edit) => [JSON.stringify([edit.start, edit.end, edit.text]), edit]),
  );
  return [...unique.values()].sort((a, b) => a.start - b.start || a.end - b.end);
}

export function applyEdits(text: string, edits: Edit[], from = 0, to = text.length): string {
  let [result, at] = ["", from];
  for (const edit of inOrder(edits)) {
    if (edit.start < at) continue;
    [result, at] = [result + text.slice(at, edit.start) + edit.text, edit.end];
  }
  return result + text.slice(at, to);
}

/** A unified diff without lines of context. */
export function diffOf(path: string, text: string, edits: Edit[]): string {
  const hunks: { from: number; to: number; edits: Edit[] }[] = [];
  for (const edit of inOrder(edits)) {
    const from = edit.start === 0 ? 0 : text.lastIndexOf("\n", edit.start - 1) + 1;
    const to = text.indexOf("\n", edit.end) + 1 || text.length;
    const last = hunks.at(-1);
    if (last && from <= last.to) Object.assign(last, { to, edits: [...last.edits, edit] });
    else hunks.push({ from, to, edits: [edit] });
  }

  let shift = 0;
  const body = hunks.flatMap(({ from, to, edits: own }) => {
    const [before, after] = [
      linesOf(text.slice(from, to)),
      linesOf(applyEdits(text, own, from, to)),
    ];
    const line = linesOf(text.slice(0, from)).length + 1;
    const header = `@@ -${before.length > 0 ? line : line - 1},${before.length} +${line + shift},${after.length} @@`;
    shift += after.length - before.length;
    return [header, ...before.map((each) => `-${each}`), ...after.map((each) => `+${each}`)];
  });
  return [`--- a/${path}`, `+++ b/${path}`, ...body].join("\n");
}

function linesOf(text: string): string[] {
  return text === "" ? [] : text.replace(/\r?\n$/, "").split(/\r?\n/);
}
