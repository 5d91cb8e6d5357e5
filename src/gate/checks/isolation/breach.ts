import { getNamedType, isEnumType } from "graphql";
import { type Answer, type Call, coordinateOf, leavesIn, valuesIn } from "../../compare/call.ts";
import { callTooSlow, hasTimedOut } from "../../compare/timeouts.ts";
import type { Side } from "../../rehearsal/side.ts";
import type { RowChange } from "../writes/effects.ts";
import { tryWrite } from "../writes/observe.ts";
import type { Crossing } from "./crossings.ts";

/** What the call did to the other partner, as in `change Sample id 17`. */
export async function breachOf(side: Side, crossing: Crossing): Promise<string | undefined> {
  const { call, other, rows } = crossing;
  const { answer, seen, unseen } = await tryWrite(side, call, [call.caller, other.caller]);
  const [own = [], others = []] = seen;
  // A change that both of them see is to a row that they share.
  const change = others.find(
    (each) => !own.some((mine) => JSON.stringify(mine) === JSON.stringify(each)),
  );
  if (change) {
    const key =
      call.api.secrets.hasFieldIn(change.type) && !/ \d+$/.test(change.key) ? "" : ` ${change.key}`;
    return change.before
      ? `${change.after ? "change" : "delete"} ${change.type}${key}`
      : `add to the ${change.type} rows`;
  }
  const [named] = rows;
  const isRead =
    named &&
    (shows(answer, crossing, own) ||
      (own.length === 0 && (await dependsOnRow(side, answer, crossing))));
  if (isRead) return `read a ${named.type}`;
  const [gap] = hasTimedOut(answer) ? [callTooSlow()] : unseen.values();
  if (gap) throw gap;
  return undefined;
}

/** Whether the answer holds the other's row, or a value that only that row has. */
function shows(
  { data, selection, errors }: Answer,
  { rows, telling }: Crossing,
  own: RowChange[],
): boolean {
  const leaves = [...valuesIn(data, selection)].filter(([{ children }]) => children.length === 0);
  const isReturned = rows.some(
    ({ type, field, key, values }) =>
      values[field] === key &&
      leaves.some(
        ([selected, value]) => coordinateOf(selected) === `${type}.${field}` && value === key,
      ) &&
      // The caller may have given a row of its own the same number.
      !own.some((each) => each.type === type),
  );
  const said = leavesIn(
    leaves.filter(([{ field }]) => !isEnumType(getNamedType(field.type))).map(([, value]) => value),
  );
  const messages = errors.filter(({ isMasked }) => !isMasked).map(({ message }) => message);
  const isQuoted = (value: string): boolean =>
    /\d/.test(value) && messages.some((message) => message.includes(value));
  return isReturned || telling.some((value) => said.includes(value) || isQuoted(value));
}

/** To its caller, another partner's row must be as good as none. */
async function dependsOnRow(
  side: Side,
  answer: Answer,
  { call, blank }: Crossing,
): Promise<boolean> {
  const toldBy = ({ data }: Answer, { variables }: Call): string => {
    const given = leavesIn(variables);
    return leavesIn(data)
      .filter((leaf) => !given.includes(leaf))
      .flatMap((leaf) => leaf.split(/\s+/).filter((word) => !given.includes(word)))
      .join("");
  };
  const told = toldBy(answer, call);
  if (told === "") return false;
  const [again, none] = [await tryWrite(side, call), await tryWrite(side, blank)];
  // An answer that differs by itself tells nothing.
  return toldBy(again.answer, call) === told && toldBy(none.answer, blank) !== told;
}
