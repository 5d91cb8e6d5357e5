import type { Design, Ownership, Remark } from "./design/model.ts";
import type { History } from "./history.ts";
import type { Rehearsal } from "./rehearsal.ts";

export interface InitReport {
  files: string[];
  views: {
    view: string;
    table: string;
    /** Who sees its rows. */
    access: "partner" | "shared" | "closed";
    reason: string;
  }[];
  remarks: Remark[];
  suppressions: Rehearsal["exemptions"];
  history: History;
  warnings: string[];
}

interface Results {
  design: Design;
  history: History;
  rehearsal: Rehearsal;
  files: string[];
}

export function reportOn({ design, history, rehearsal, files }: Results): InitReport {
  return {
    files,
    views: design.views.map(({ name, table, ownership }) => ({
      view: name,
      table: table.name,
      ...accessOf(ownership),
    })),
    remarks: design.remarks,
    suppressions: rehearsal.exemptions,
    history,
    warnings: rehearsal.warnings,
  };
}

function accessOf(ownership: Ownership): Pick<InitReport["views"][number], "access" | "reason"> {
  switch (ownership.by) {
    case "nobody":
      return { access: "closed", reason: ownership.reason };
    case "everyone":
      return { access: "shared", reason: "named in --shared" };
    case "column":
      return { access: "partner", reason: `by ${ownership.column}` };
    case "parents": {
      const links = ownership.links.map(({ key }) => `${key.table} (${key.columns.join(", ")})`);
      return { access: "partner", reason: `through ${links.join(" and ")}` };
    }
  }
}
