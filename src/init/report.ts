import type { Coverage } from "./coverage.ts";
import type { Design, Ownership, Remark, View } from "./design/model.ts";
import { shellWord } from "./flags.ts";
import type { History } from "./history.ts";
import type { Rehearsal } from "./rehearsal.ts";

export interface ViewReport {
  view: string;
  table: string;
  /** Who sees its rows. */
  access: "partner" | "shared";
  reason: string;
  /** Null if it could not be measured. */
  coverage: Coverage | null;
  /** What the user should decide before publishing it. */
  concerns: string[];
  /** Why its view picks the partner's rows, where a policy would be faster. */
  whyNoPolicy: string | null;
  mutations: string[];
}

export interface InitReport extends AdditionReport {
  history: History;
}

export interface AdditionReport {
  /** Empty after a dry run. */
  files: string[];
  views: ViewReport[];
  closed: Design["closed"];
  remarks: Remark[];
  suppressions: Rehearsal["exemptions"];
  warnings: string[];
  /** Those that give this result again. */
  flags: string[];
}

export function reportOnView(
  design: Design,
  view: View,
  coverage: Coverage | undefined,
): ViewReport {
  const { name, table, ownership, writes } = view;
  const verbs = (["create", "update", "delete"] as const).filter((verb) => writes?.[verb]);
  return {
    view: name,
    table: table.name,
    access: ownership.by === "everyone" ? "shared" : "partner",
    reason: pathOf(ownership),
    coverage: coverage ?? null,
    concerns: concernsAbout(design, view, coverage),
    whyNoPolicy: design.access.get(table)?.obstacle ?? null,
    mutations: verbs.map((verb) => `${verb}_${writes?.noun ?? ""}`),
  };
}

/** Never 0% or 100% of a share that is not exactly that. */
export function percent(share: number): string {
  if (share > 0 && share < 0.01) return "<1%";
  return share > 0.99 && share < 1 ? ">99%" : `${Math.round(share * 100)}%`;
}

function pathOf(ownership: Ownership): string {
  if (ownership.by === "everyone") return "named in --shared";
  if (ownership.by === "column") return `by ${ownership.column}`;
  const links = ownership.links.map(
    ({ other, key }) => `${other.name} (${key.columns.join(", ")})`,
  );
  return `through ${links.join(ownership.needs === "all" ? " and " : " or ")}`;
}

function concernsAbout(
  { access }: Design,
  { table, ownership }: View,
  coverage: Coverage | undefined,
): string[] {
  if (ownership.by === "everyone") {
    const parent = [...access].find(
      ([{ oid }, other]) =>
        other.ownership.by !== "everyone" && table.foreignKeys.some(({ target }) => target === oid),
    );
    return parent
      ? [`Every partner sees all of its rows, though they refer to ${parent[0].name}.`]
      : [];
  }
  if (!coverage)
    return ["Its rows could not be counted: a policy hides them, or it took too long."];
  const { seen, seenBySeveral, paths, isEstimate } = coverage;
  if (
    seen === null &&
    ownership.by === "links" &&
    ownership.needs === "all" &&
    ownership.links.length > 1
  ) {
    return [
      "It is empty. A row whose parents are two partners' will be seen by neither; see --path.",
    ];
  }
  const rows = isEstimate ? "sampled rows" : "rows";
  const better = paths.filter((path) => path.seen > (seen ?? 0));
  return [
    ...(seen === 0 ? [`No partner sees any of its ${rows}.`] : []),
    ...(seen && better.length > 0 ? [`Partners see only ${percent(seen)} of its ${rows}.`] : []),
    ...better.map(({ path, seen }) => `--path ${shellWord(path)} would show ${percent(seen)}.`),
    ...(seenBySeveral ? [`Several partners see ${percent(seenBySeveral)} of its ${rows}.`] : []),
  ];
}
