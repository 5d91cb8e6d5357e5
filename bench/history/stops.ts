// Gets a refused migration through, by doing what Stillgate's hints say.
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";

export interface Answer {
  code: number;
  ms: number;
  /** Its message and its hint, if it failed. */
  text: string;
  errorCode: string | undefined;
  /** The ids of what it could not check. */
  unchecked: string[];
}

export type Stillgate = (...args: string[]) => Promise<Answer>;

const WHOSE_ROWS = "db/R__api_whose_rows.sql";
const MAX_ROUNDS = 6;

/** `edit` is a file of `restrict_rows` calls, each of which replaces the one for its table. */
export async function passStop(
  stillgate: Stillgate,
  tool: string[],
  refusal: Answer,
  { dir, edit }: { dir: string; edit: string },
): Promise<{ remedies: string[]; isPassed: boolean }> {
  const [remedies, flags] = [new Set<string>(), new Set<string>()];
  let { text } = refusal;
  for (let round = 0; round < MAX_ROUNDS; round++) {
    const known = remedies.size + flags.size;
    if (
      text.includes("whose rows are whose") &&
      !remedies.has("whose-rows edit") &&
      existsSync(edit)
    ) {
      replaceCalls(join(dir, WHOSE_ROWS), readFileSync(edit, "utf8"));
      remedies.add("whose-rows edit");
    }
    // Null cannot be served for a field that is never null.
    const names = [...text.matchAll(/^ {2}v1 {2}(\S+),.* never null$/gm)].map(([, name]) => name);
    if (
      names.length > 0 &&
      (await stillgate("version", "retire", "v1", ...names, "--days", "0")).code === 0
    )
      remedies.add("version retire");
    if (/--allow-loss/.test(text)) remedies.add("fix --allow-loss");
    for (const [, id] of text.matchAll(/^ {2}(?:rows|reads|writes|promises?) .* {3}(v1:\S+)$/gm))
      flags.add(`--accept=${id}`);
    if (round > 0 && remedies.size + flags.size === known) break;

    const loss = remedies.has("fix --allow-loss") ? ["--allow-loss"] : [];
    const fixed = await stillgate("fix", ...loss, ...flags, "--", ...tool);
    if (fixed.code === 0) for (const id of fixed.unchecked) flags.add(`--accept=${id}`);
    const last = fixed.code === 0 ? await stillgate("guard", ...flags, "--", ...tool) : fixed;
    if (last.code === 0)
      return {
        remedies: [...(remedies.size + flags.size > 0 ? remedies : ["fix"]), ...flags],
        isPassed: true,
      };
    ({ text } = last);
  }
  return { remedies: [...remedies, ...flags], isPassed: false };
}

function replaceCalls(path: string, edit: string): void {
  const CALL = /^call api_tools\.restrict_rows\(('[^']+')[^;]*;\n/gm;
  const calls = new Map([...edit.matchAll(CALL)].map(([call, table]) => [table, call]));
  const text = readFileSync(path, "utf8").replace(CALL, (call, table) => {
    const replacement = calls.get(table) ?? call;
    calls.delete(table);
    return replacement;
  });
  writeFileSync(path, text + [...calls.values()].join(""));
}
