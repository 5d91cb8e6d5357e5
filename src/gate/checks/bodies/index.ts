import { functionsOf } from "../../../catalog/objects/mentions.ts";
import {
  type CatalogObject,
  isRelation,
  type Name,
  named,
  qualifiedName,
} from "../../../catalog/objects/model.ts";
import { readTextFile } from "../../../common/text-file.ts";
import type { Config } from "../../../config/config.ts";
import { scanLocation } from "../../../migrate/files/scan.ts";
import { readCode } from "../../../sql/code.ts";
import { parseBody, queriesIn } from "../../../sql/plpgsql.ts";
import { isString, textOf, type Token } from "../../../sql/tokens.ts";
import { OPERATIONS } from "../../../store/usage.ts";
import { type Api, gather, orUnchecked } from "../../compare/api.ts";
import { fieldsServing } from "../../compare/sources.ts";
import { dependenciesOf } from "../../impact/dependencies.ts";
import { grantsTo } from "../../impact/surface.ts";
import type { Side } from "../../rehearsal/side.ts";
import { Uncheckable } from "../../rehearsal/uncheckable.ts";
import type { Finding } from "../../report/findings.ts";
import type { Check } from "../check.ts";
import { type Compilation, compileRoutine, type Uncompiled } from "./compile.ts";

const DEFINITION = /\bcreate\s+(?:or\s+replace\s+)?(?:function|procedure)\s+([^\s(]+)/gi;
const NAMEABLE = new Set(["table", "view", "sequence", "column", "function", "type", "label"]);

/** Every function that a version's calls can reach still compiles, triggers and helpers included. */
export const bodies: Check = ({ apis }) =>
  gather(apis, async (api) => {
    if (api.impact.bodies.size === 0) return [];
    const after = await api.sides.after;
    const routines = [...dependenciesOf(after.objects, api.version.settings).all].filter(
      (object) => object.kind === "function" && api.impact.bodies.has(qualifiedName(object)),
    );
    const byName = new Map(routines.map((routine) => [qualifiedName(routine), routine]));
    return gather(byName, ([name, routine]) =>
      orUnchecked(api, name, () => check(api, routine, after)),
    );
  });

async function check(api: Api, routine: CatalogObject, after: Side): Promise<Finding[]> {
  const { run, sides, version } = api;
  const name = qualifiedName(routine);
  const compile = ({ objects }: Side): Promise<Compilation> => {
    const reached = [...dependenciesOf(objects, version.settings).all];
    const labels = reached.filter(
      ({ kind, id }) => kind === "label" && !sides.before.objects.byId.has(id),
    );
    return compileRoutine(
      run,
      routine,
      reached.filter(isRelation),
      labels.map(({ name }) => name),
    );
  };
  const wasReached = [...dependenciesOf(sides.before.objects, version.settings).all].some(
    (object) => qualifiedName(object) === name,
  );
  const knownFaults = async (): Promise<string[]> =>
    wasReached ? (await sides.readBefore(compile)).faults : [];
  const early = sides.isOneWay ? await knownFaults() : undefined;
  const { faults, uncompiled } = await sides.readAfter(compile);
  const known = early ?? (faults.length > 0 ? await knownFaults() : []);
  const [fault] = faults.filter((each) => !known.includes(each));
  if (fault === undefined) {
    const doubt = uncompiled.map((each) => doubtAbout(api, routine, each, after)).find(Boolean);
    if (doubt === undefined) return [];
    throw new Uncheckable("NOT_COMPILED", `a statement that cannot be compiled ahead ${doubt}`);
  }

  const file = await definingFile(run.config, routine);
  return [
    {
      state: "broken",
      kind: "bodies",
      version: version.name,
      part: name,
      summary: `${name}: ${fault}`,
      details: file ? [`defined in ${file}`] : [],
      coordinates: coordinatesOf(api, routine, after),
      advice: fault.startsWith("permission denied")
        ? "Keep the grants that the functions named above need."
        : "Replace the functions named above in the same change, so that they compile.",
    },
  ];
}

/** Why a statement may have stopped working: it is new, or something that it names has changed. */
function doubtAbout(
  { version, sides }: Api,
  routine: CatalogObject,
  { tokens, isDynamic, fitsOtherTable }: Uncompiled,
  after: Side,
): string | undefined {
  const was = dependenciesOf(sides.before.objects, version.settings);
  const is = dependenciesOf(after.objects, version.settings);
  const isInUse = [...was.served.keys()].some((name) => is.of(name).reached.has(routine));
  // A body that is tagged @referencesOnly has no code here.
  if (!isInUse || routine.code === "") return undefined;

  const body = readCode(routine.code).tokens;
  // The text of a dynamic command may be put together anywhere in the body.
  const source = isDynamic
    ? body.filter((each) => each.kind === "string" || tokens.includes(each))
    : tokens;
  const isKept = named(was.objects, routine).some(({ code }) => {
    if (code === routine.code) return true;
    const [block, earlier] = [parseBody(code), readCode(code).tokens];
    const texts = (block ? queriesIn(block) : []).map(({ sql, into }) =>
      textOf([...sql, ...into.flat()]),
    );
    const hasStrings = source.every(
      ({ raw }) => !isString(raw) || earlier.some((old) => old.raw === raw),
    );
    return texts.includes(textOf(tokens)) && hasStrings;
  });
  if (!isKept && !fitsOtherTable) return "is new or was edited";

  const wordsIn = (some: Token[]): Set<string> =>
    new Set(
      some.flatMap(({ text }) => [
        text,
        ...text.split(/[^\p{L}\d_]+/u).flatMap((word) => [word, word.toLowerCase()]),
      ]),
    );
  const [words, bodyWords] = [wordsIn(source), wordsIn(body)];
  const [old = [], now = []] = [was, is].map(({ objects, roles, all }) => {
    const fired = [...all].filter(
      (each) =>
        each.kind === "trigger" &&
        functionsOf(objects, each).some(({ name }) => name === routine.name),
    );
    return [...objects.byId.values()].flatMap((object) => {
      if (!NAMEABLE.has(object.kind) || !words.has(object.name)) return [];
      const table = object.kind === "column" ? objects.byId.get(object.parent ?? "") : undefined;
      if (table && !bodyWords.has(table.name) && !fired.some(({ parent }) => parent === table.id))
        return [];
      const path = [object.schema, table?.name, object.name].filter(Boolean).join(".");
      return `${path}\n${object.signature} ${grantsTo(object, roles)}`;
    });
  });
  const changed =
    old.find((each) => !now.includes(each)) ?? now.find((each) => !old.includes(each));
  return changed && `names ${changed.split("\n")[0] ?? ""}, which has changed`;
}

/** The fields of the served functions that lead to it; any call at all if a view does. */
function coordinatesOf({ version }: Api, routine: CatalogObject, after: Side): string[] {
  const dependencies = dependenciesOf(after.objects, version.settings);
  const entrances = [...dependencies.served].filter(([name]) =>
    dependencies.of(name).reached.has(routine),
  );
  const live = after.builds.find((build) => build.version === version)?.built?.schema;
  const coordinates = live
    ? fieldsServing(
        live,
        entrances.map(([name]) => name),
      )
    : [];
  const isBehindView = entrances.some(([, [first]]) => first?.kind !== "function");
  return isBehindView || coordinates.length === 0 ? [OPERATIONS] : coordinates;
}

/** The last file to create a function of this name, as far as the text shows. */
async function definingFile(
  { dir, migrations }: Config,
  { schema, name }: Name,
): Promise<string | undefined> {
  const found = await scanLocation({ dir, ...migrations });
  const latestFirst = [...found.callbacks, ...found.migrations].reverse();
  const names = [`${schema}.${name}`, name].map((each) => each.toLowerCase());

  for (const { path, absolutePath } of latestFirst) {
    const text = await readTextFile(absolutePath).catch(() => "");
    const defined = Array.from(text.matchAll(DEFINITION), ([, given = ""]) =>
      given.replaceAll('"', "").toLowerCase(),
    );
    if (defined.some((each) => names.includes(each))) return path;
  }
  return undefined;
}
