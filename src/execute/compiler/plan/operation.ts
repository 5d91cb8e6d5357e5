// Stage 2: turns fields into statements, and says how to read each field from their rows.
import { sql } from "postgraphile/pg-sql2";
import type { FunctionSource } from "../../../schema/sources/source.ts";
import type { CallState, Tuple } from "../call.ts";
import type { Output, Reading } from "../program.ts";
import { type Field, unknownField } from "../resolve.ts";
import { planObject } from "./collect.ts";
import { inputOf, originOf } from "./origin.ts";
import type { Planner } from "./planner.ts";
import { type Parent, Row, SEVERAL } from "./row.ts";
import { each, first, planItem, planOfRow, planRows } from "./rows.ts";
import { Select } from "./select.ts";
import { planWrite } from "./writes.ts";

/** Each root field is a statement, so that it fails, or commits, by itself. */
export function planOperation(planner: Planner, fields: Field[]): Output[] {
  return planObject(planner, fields, (field, children) => {
    const { source } = field;
    if (source?.kind === "write") {
      return planner.detach((select, statement) =>
        planWrite(planner, field, children, source, select, statement),
      );
    }
    if (source?.kind !== "table" && source?.kind !== "function") throw unknownField(field);
    return planner.detach((select, statement) => {
      const root: Parent = { select, column: () => sql.null, record: () => sql.null };
      return source.kind === "function" && source.role === "mutation"
        ? planMutation(planner, field, children, source, root, statement)
        : planRows(planner, field, children, source, root);
    });
  });
}

/** The function's rows are the only cell of `root`. */
function planMutation(
  planner: Planner,
  field: Field,
  fields: Field[],
  source: FunctionSource,
  root: Parent,
  statement: number,
): Reading {
  const origin = originOf(planner, field, source, root);
  const select = new Select(origin.from);
  const isOne = source.shape === "one";
  const written = isOne ? (call: CallState) => call.answerOf(statement)[0] as Tuple : SEVERAL;
  const result = new Row(select, origin.alias, origin.codec, written);
  const children = planObject(planner, fields, (part, inner) => {
    switch (part.source?.kind) {
      case "client mutation id":
        return { read: (_, call) => inputOf(call, field).clientMutationId };
      case "mutation result":
        return (isOne ? first : each)(planItem(planner, inner, origin, select, written), 0);
      default:
        return planOfRow(planner, part, inner, result);
    }
  });
  root.select.json(isOne ? select.one() : select.many(sql.blank));
  return { read: (tuple: Tuple) => tuple, children };
}
