import { getNamedType, isEnumType } from "graphql";
import type { Selected } from "../../limits/selection.ts";
import { type Api, gather, orUnchecked, type Served } from "../compare/api.ts";
import { callTooSlow, hasTimedOut } from "../compare/as-caller.ts";
import {
  type Answer,
  type Call,
  coordinateOf,
  leavesIn,
  type RowChange,
  valuesIn,
} from "../compare/call.ts";
import { compared } from "../compare/compare.ts";
import { witnessOf } from "../compare/describe.ts";
import { makeCall, observe } from "../compare/observe.ts";
import { findSecretsIn } from "../compare/secrets.ts";
import { callText } from "../compare/texts.ts";
import { dependenciesOf } from "../impact/dependencies.ts";
import { callersOf } from "../inputs/callers.ts";
import { type Crossing, crossingsBy, seesAny } from "../inputs/crossings.ts";
import type { Asker } from "../inputs/documents.ts";
import { type Mutation, mutationsOf, neverWrote } from "../inputs/mutation.ts";
import { workingInput } from "../inputs/search.ts";
import { unusedLike } from "../inputs/values.ts";
import { partHeld } from "../rehearsal/builds.ts";
import { callerFor, partnerIdOf } from "../rehearsal/partners.ts";
import { isServing, type Side } from "../rehearsal/side.ts";
import { orNothing, Uncheckable } from "../rehearsal/uncheckable.ts";
import type { Finding } from "../report/findings.ts";
import type { Check } from "./check.ts";

/** No new or changed mutation lets one partner change or read another's rows. */
export const isolation: Check = ({ apis }) =>
  gather(apis, async (api) => {
    const { served, sides, impact, version, isIdle } = api;
    if (isIdle || (!impact.anything && !hasNewMutations(api))) return [];
    const known = served ? mutationsOf(api, served) : [];
    const old = known.filter(
      ({ routine = "" }) => !version.isPublished || impact.definition.has(routine),
    );
    const found = await Promise.all([
      gather(old, (mutation) => check(api, served as Served, mutation)),
      hasNewMutations(api) ? checkNew(api, known) : [],
    ]);
    return isServing(sides.before) ? found.flat() : withGapsAsNote(found.flat());
  });

/** A new database has no rows to try, and no partner to leak them to. */
function withGapsAsNote(findings: Finding[]): Finding[] {
  const rest = findings.filter(({ state }) => state !== "unchecked");
  const text =
    "The mutations were not tried across partners, as that takes two who have a key and rows.";
  return rest.length < findings.length ? [...rest, { state: "note", text }] : rest;
}

function hasNewMutations({ version, served }: Api): boolean {
  const promised = Object.keys(version.nextSchema.getMutationType()?.getFields() ?? {});
  const known = served?.schema.getMutationType()?.getFields() ?? {};
  return promised.some((name) => !version.isPublished || !(name in known));
}

/** These exist only with the change, so their calls are worked out on that side. */
async function checkNew(api: Api, known: Mutation[]): Promise<Finding[]> {
  const side = await api.sides.after;
  const build = side.builds.find(({ version }) => version === api.version);
  const schema = build && (await partHeld(build, api.version.next.sdl));
  if (!schema || !build.built) return [];
  const served: Served = {
    schema,
    built: build.built,
    side,
    read: (reading) => api.sides.readAfter(reading),
  };
  const fresh = mutationsOf(api, served).filter(
    ({ coordinate }) => !known.some((each) => each.coordinate === coordinate),
  );
  return gather(fresh, (mutation) => check(api, served, mutation));
}

function check(api: Api, served: Served, mutation: Mutation): Promise<Finding[]> {
  const { version, sides } = api;
  const part = `${mutation.coordinate}:isolation`;
  return orUnchecked(api, part, async () => {
    const askers = await pairFor(api, served, mutation);
    const [one, other] = askers;
    if (!one || !other) throw new Uncheckable("NO_PARTNERS", "that takes a partner who has rows");
    const crossings = [
      ...(await crossingsBy(one, other, mutation)),
      ...(await crossingsBy(other, one, mutation)),
    ];
    // Calls that another guard turns down would be turned down for any partner's rows.
    const inputs = await Promise.all(askers.map((asker) => workingInput(asker, mutation)));
    const gaps = inputs.some(({ works }) => works) ? [] : [neverWrote()];
    const orGap = orNothing((reason) => gaps.push(reason));
    const mayBeOld = await isAsItWas(api, served, mutation);
    const found = await gather(crossings, async (crossing) => {
      const reading = (side: Side): Promise<string[]> =>
        breachOf(side, crossing).catch(side.name === "after" ? orGap : orNothing());
      const both = mayBeOld
        ? sides.readBoth(reading)
        : sides.readAfter(reading).then((after) => ({ before: [], after }));
      return both.then(
        ({ before, after }) =>
          after.map((breach) => ({ crossing, breach, isOld: before.length > 0 })),
        orGap,
      );
    });
    const first = found.find(({ isOld }) => !isOld) ?? found[0];
    if (!first && gaps[0]) throw gaps[0];
    if (!first)
      return [
        compared(
          api,
          part,
          crossings.map(({ call }) => call),
        ),
      ];

    const { crossing, breach, isOld } = first;
    const summary = `${mutation.coordinate} lets ${crossing.call.caller.label} ${breach} of ${crossing.other.caller.label}`;
    if (isOld) return [{ state: "note", text: `${summary}, as it did before.` }];
    await findSecretsIn(api, crossing.other.caller, [crossing.call.variables]);
    return [
      {
        state: "broken",
        kind: "isolation",
        version: version.name,
        part,
        summary,
        details: [`in ${callText(crossing.call)}`],
        coordinates: [mutation.coordinate],
        witness: witnessOf(crossing.call),
        advice:
          "Give the function to a role that row-level security binds, or make each of its statements filter by the calling partner.",
      },
    ];
  });
}

/** Two partners, and if it can be, two for whom a call works. */
async function pairFor(api: Api, served: Served, mutation: Mutation): Promise<Asker[]> {
  const callers = [
    ...new Map(
      callersOf(api)
        .toReversed()
        .map((each) => [partnerIdOf(each), each]),
    ).values(),
  ];
  const askers = callersOf(api)
    .filter((each) => callers.includes(each))
    .map((caller) => ({ api, served, caller }));
  const working: Asker[] = [];
  for (const asker of askers) {
    if (working.length < 2 && (await workingInput(asker, mutation)).works) working.push(asker);
  }
  const strangers = askers.slice(0, 1).flatMap((asker) => strangerTo(asker));
  return [...new Set([...working, ...askers, ...strangers])].slice(0, 2);
}

/** For want of a second partner: one who has an id of the same form, and no rows. */
function strangerTo(asker: Asker): Asker[] {
  const id = partnerIdOf(asker.caller);
  if (id === undefined) return [];
  const claims = { ...asker.caller.claims, partner_id: unusedLike(id, 2) };
  return [{ ...asker, caller: callerFor(claims, asker.api.version) }];
}

/** Whether it is a published mutation whose own code has not changed, so that a fault may be an old one. */
async function isAsItWas(api: Api, served: Served, { routine = "" }: Mutation): Promise<boolean> {
  if (served !== api.served || !api.version.isPublished) return false;
  const [was, is] = [served.side, await api.sides.after].map(({ objects }) =>
    dependenciesOf(objects, api.version.settings)
      .served.get(routine)
      ?.map(({ meaning }) => meaning)
      .join(),
  );
  return was === is;
}

/** What the call did to the other partner, as in `change Sample id 17`. */
async function breachOf(side: Side, crossing: Crossing): Promise<string[]> {
  const { call, other, rows } = crossing;
  const answer = await observe(side, call, { onlookers: [call.caller, other.caller] });
  const [own = [], others = []] = answer.seen;
  // A change that both of them see is to a row that they share.
  const change = others.find(
    (each) => !own.some((mine) => JSON.stringify(mine) === JSON.stringify(each)),
  );
  if (change) {
    const key =
      call.api.secrets.hasFieldIn(change.type) && !/ \d+$/.test(change.key) ? "" : ` ${change.key}`;
    const verb = change.after ? "change" : "delete";
    return [change.before ? `${verb} ${change.type}${key}` : `add to the ${change.type} rows`];
  }
  const [named] = rows;
  const isRead =
    named &&
    (shows(answer, crossing, own) ||
      (own.length === 0 && (await dependsOnRow(side, answer, crossing))));
  // The change may have freed the id, or have given the row to the caller.
  const sees = (who: Pick<Asker, "api" | "caller">): Promise<boolean> =>
    seesAny(side, who, named ? [named] : [], named?.values[named.field]);
  if (isRead && (await sees(other)) && !(await sees(call))) return [`read a ${named.type}`];
  const [gap] = hasTimedOut(answer) ? [callTooSlow()] : answer.unseen.values();
  if (gap) throw gap;
  return [];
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
  // Whole numbers are equal by chance too often, unless the fields have one name.
  const isTelling = ([{ field }, value]: [Selected, unknown]): boolean =>
    !isEnumType(getNamedType(field.type)) &&
    (!/^\d+$/.test(String(value)) ||
      (field.name !== "id" && rows.some(({ values }) => values[field.name] === value)));
  const said = leavesIn(leaves.filter(isTelling).map(([, value]) => value));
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
  const [again, none] = [
    await observe(side, call, { seed: 1, skip: 1 }),
    await makeCall(side, blank),
  ];
  // An answer that differs by itself tells nothing.
  return toldBy(again, call) === told && toldBy(none, blank) !== told;
}
