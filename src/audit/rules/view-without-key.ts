import { everyone, viewsOf } from "../analysis/served.ts";
import { note, script } from "../analysis/sql.ts";
import { editComment, isOmitted, smartTag } from "../../catalog/tags.ts";
import type { Relation } from "../../catalog/model.ts";
import type { Rule } from "../types.ts";

export const viewWithoutKey: Rule = {
  name: "view-without-key",
  *check(catalog, scope) {
    for (const view of viewsOf(catalog, everyone(scope))) {
      const flaw = findFlaw(view);
      const guess = view.columns.find(({ name }) => name === "id") ?? view.columns[0];
      if (flaw === undefined || !guess || isOmitted(view)) continue;
      const key = guess.name;
      yield {
        severity: "warning",
        object: view.id,
        reason: `${flaw}, so it has no lookup and its pages have no stable order`,
        fix: script([
          editComment(view, {
            add: `@primaryKey ${key}`,
            remove: (line) => line.startsWith("@primaryKey"),
          }),
          note(`Check that ${key} is unique and never null.`),
        ]),
      };
    }
  },
};

function findFlaw(view: Relation): string | undefined {
  const key = smartTag(view, "primaryKey")?.split("|")[0];
  if (!key) return "Its comment does not begin with tags that include @primaryKey";
  // PostGraphile takes the names literally: no quotes, no folding, no space after a comma.
  const missing = key
    .split(",")
    .find((name) => !view.columns.some((column) => column.name === name));
  return missing === undefined ? undefined : `Its @primaryKey names "${missing}", which it lacks`;
}
