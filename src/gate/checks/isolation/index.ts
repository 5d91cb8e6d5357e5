import { named } from "../../../catalog/objects/model.ts";
import { type Api, gather, orUnchecked, type Served } from "../../compare/api.ts";
import { witnessOf } from "../../compare/describe.ts";
import { findSecretsIn } from "../../compare/find-secrets.ts";
import { callText } from "../../compare/texts.ts";
import type { Asker } from "../../inputs/generated.ts";
import { partHeld } from "../../rehearsal/builds.ts";
import { partnerIdOf, spread } from "../../rehearsal/partners.ts";
import { isServing } from "../../rehearsal/side.ts";
import { orNothing, Uncheckable } from "../../rehearsal/uncheckable.ts";
import type { Finding } from "../../report/findings.ts";
import type { Check } from "../check.ts";
import { type Mutation, mutationsOf } from "../writes/mutation.ts";
import { workingInput } from "../writes/search.ts";
import { breachOf } from "./breach.ts";
import { type Crossing, crossingsBy } from "./crossings.ts";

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
  const { partners, version, sides } = api;
  const part = `${mutation.coordinate}:isolation`;
  return orUnchecked(api, part, async () => {
    const pairs = spread(partners, 2).flatMap((caller) => {
      const other = partners.find((each) => partnerIdOf(each) !== partnerIdOf(caller));
      return other
        ? [[caller, other].map((each) => ({ api, served, caller: each })) as [Asker, Asker]]
        : [];
    });
    if (pairs.length === 0) throw new Uncheckable("ONE_PARTNER", "that takes two partners");
    const crossings = await gather(pairs, ([asker, other]) => crossingsBy(asker, other, mutation));
    // Calls that another guard turns down would be turned down for any partner's rows.
    const inputs = await Promise.all(pairs.map(([asker]) => workingInput(asker, mutation)));
    const gaps = inputs.some(({ writes }) => writes) ? [] : [neverWrote()];
    const orGap = orNothing((reason) => gaps.push(reason));
    const [first] = await gather(crossings, (crossing) =>
      sides
        .readAfter((side) => breachOf(side, crossing))
        .then((breach) => (breach === undefined ? [] : [{ crossing, breach }]), orGap),
    );
    if (!first && gaps[0]) throw gaps[0];

    const callers = pairs.map(([{ caller }]) => caller.label);
    if (!first)
      return [
        {
          state: "compared",
          version: version.name,
          part,
          calls: crossings.length,
          callers,
          exercised: [],
          promised: [],
        },
      ];
    const { crossing, breach } = first;
    const summary = `${mutation.coordinate} lets ${crossing.call.caller.label} ${breach} of ${crossing.other.caller.label}`;
    if (await isOld(api, served, mutation, crossing))
      return [{ state: "note", text: `${summary}, as it did before.` }];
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

function neverWrote(): Uncheckable {
  return new Uncheckable("NO_WORKING_CALL", "no call of it wrote a row");
}

/** Whether a published mutation, whose own code is as it was, had this fault before. */
async function isOld(
  api: Api,
  served: Served,
  { routine = "" }: Mutation,
  crossing: Crossing,
): Promise<boolean> {
  if (served !== api.served || !api.version.isPublished) return false;
  const [schema = "", name = ""] = routine.split(".");
  const [was, is] = [served.side, await api.sides.after].map(({ objects }) =>
    named(objects, { schema, name })
      .map(({ meaning }) => meaning)
      .join(),
  );
  if (was !== is) return false;
  const breach = await served.read((side) => breachOf(side, crossing)).catch(orNothing());
  return typeof breach === "string";
}
