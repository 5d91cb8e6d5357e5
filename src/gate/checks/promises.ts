// Today's rows cannot show that a constraint is gone. A promise that it backed is broken all the same.
import { isDeepStrictEqual } from "node:util";
import { isNonNullType } from "graphql";
import { referenceBacking, uniqueBacking } from "../../catalog/guarantees/backing.ts";
import { guaranteesOf } from "../../catalog/guarantees/model.ts";
import {
  type Backing,
  leaf,
  Level,
  type Term,
  untold,
  worst,
} from "../../catalog/guarantees/terms.ts";
import { unfold, type Unfolded } from "../../catalog/guarantees/unfold.ts";
import {
  type CatalogObject,
  isRelation,
  type Name,
  named,
  qualifiedName,
} from "../../catalog/objects/model.ts";
import { type ServedApi, unchecked } from "../compare/api.ts";
import { buildOn, columnOf, fieldOf, nameOf, viewsOf } from "../compare/sources.ts";
import { columnFieldsOf } from "../compare/tables.ts";
import { dependenciesOf } from "../impact/dependencies.ts";
import type { Side } from "../rehearsal/side.ts";
import { orNothing, Uncheckable } from "../rehearsal/uncheckable.ts";
import type { Finding } from "../report/findings.ts";
import { type Check, forEachServed } from "./check.ts";

const PROMISES = {
  notNull: "is never null",
  unique: "names one row",
  foreignKey: "refers to a row that exists",
};

const FOREIGN_KEY =
  /^@foreignKey\s+\(([^)]+)\)\s+references\s+((?:"[^"]*"|[^\s(|])+)(?:\s*\(([^)]+)\))?/gm;

interface Promised extends Backing {
  type: string;
  /** As the contract names them. */
  fields: string[];
  tag: keyof typeof PROMISES;
}

/** What the catalog backed before the change, it backs after it. */
export const promises: Check = forEachServed(async (api) => {
  const { before } = api.sides;
  const after = await api.sides.after;
  const [was, is] = [guaranteesOf(before.objects), guaranteesOf(after.objects)];
  if (isDeepStrictEqual(was, is)) return [];
  try {
    return [...viewsOf(api.served.built.schema)].flatMap(([type, resource]) => {
      const { reached } = dependenciesOf(before.objects, api.version.settings).of(
        qualifiedName(nameOf(resource)),
      );
      const isSame = ({ oid }: CatalogObject): boolean =>
        isDeepStrictEqual(was.relations.get(String(oid)), is.relations.get(String(oid)));
      if (!api.served.schema.getType(type) || [...reached].filter(isRelation).every(isSame))
        return [];
      const earlier = new Map(promisesOf(api, before, type).map((each) => [idOf(each), each]));
      return promisesOf(api, after, type).flatMap((now) =>
        compare(api, earlier.get(idOf(now)) ?? now, now),
      );
    });
  } catch (error) {
    // The check of the shape has refused it.
    return orNothing()(error);
  }
});

function idOf({ type, fields, tag }: Promised): string {
  return `${type}.${fields.join("+")}:${tag}`;
}

function compare(api: ServedApi, was: Promised, now: Promised): Finding[] {
  if (now.level >= was.level || (now.level === Level.unknown && now.why === was.why)) return [];
  const { type, fields, tag } = now;
  const promise = `${type}.${fields.join(" with ")} ${PROMISES[tag]}`;
  if (was.level < Level.yes || now.level > Level.no) {
    const reason = `the catalog no longer shows that ${promise}, which rested on ${was.why}`;
    return [unchecked(api, idOf(now), new Uncheckable("NOT_PROVED", reason))];
  }
  return [
    {
      state: "broken",
      kind: "promises",
      version: api.version.name,
      part: idOf(now),
      summary: `Nothing ensures any more that ${promise}`,
      before: was.why,
      after: now.why,
      details: [],
      coordinates: fields.map((field) => `${type}.${field}`),
      advice:
        "Keep the constraint beneath the view, validated and over all of its rows, or have the view make up for it.",
    },
  ];
}

function promisesOf(api: ServedApi, side: Side, type: string): Promised[] {
  const live = buildOn(side, api).built.schema;
  const resource = viewsOf(live).get(type);
  const view = resource && viewOn(api, side, nameOf(resource));
  if (!view) return [];
  const fields = new Map(
    columnFieldsOf(api.served.schema, live, type).map((field) => [
      columnOf(fieldOf(live, type, field)) ?? "",
      field,
    ]),
  );
  const promised = (
    tag: Promised["tag"],
    columns: readonly string[],
    backing: Backing,
  ): Promised[] => {
    const names = columns.flatMap((column) => fields.get(column) ?? []);
    return names.length > 0 ? [{ ...backing, type, tag, fields: names }] : [];
  };

  const notNulls = [...fields]
    .filter(([, field]) => isNonNullType(fieldOf(api.version.nextSchema, type, field)?.type))
    .flatMap(([column]) =>
      promised("notNull", [column], worst(view.termsOf([column]).map(({ notNull }) => notNull))),
    );
  const uniques = resource.uniques
    // The lookup by a key goes with any field of it that is retired.
    .filter(
      ({ isPrimary, attributes }) =>
        isPrimary === true || attributes.every((each) => fields.has(each)),
    )
    .flatMap(({ attributes }) =>
      promised(
        "unique",
        attributes,
        uniqueBacking(guaranteesOf(side.objects), view, view.termsOf(attributes)),
      ),
    );
  const references = [...view.comment.matchAll(FOREIGN_KEY)].flatMap(
    ([, own = "", path = "", theirs]) => {
      const [name = "", schema = nameOf(resource).schema] = identifiersIn(path).reverse();
      const target = viewOn(api, side, { schema, name });
      const key = theirs ?? /^@primaryKey\s+([^|\n]+)/m.exec(target?.comment ?? "")?.[1] ?? "";
      const [columns, referred] = [identifiersIn(own), target?.termsOf(identifiersIn(key)) ?? []];
      return promised(
        "foreignKey",
        columns,
        referenceBacking(guaranteesOf(side.objects), view.termsOf(columns), referred),
      );
    },
  );
  return [...notNulls, ...uniques, ...references];
}

interface View extends Unfolded {
  comment: string;
  termsOf: (columns: readonly string[]) => Term[];
}

function viewOn({ version }: ServedApi, { objects }: Side, name: Name): View | undefined {
  const view = named(objects, name).find(isRelation);
  if (!view) return undefined;
  const { reached } = dependenciesOf(objects, version.settings).of(qualifiedName(view));
  const policies = [...reached]
    .filter(({ kind }) => kind === "policy")
    .map((policy) => policy.name);
  const guarantees = guaranteesOf(objects);
  const unfolded = unfold(guarantees, String(view.oid), new Set(policies));
  const names =
    guarantees.relations.get(String(view.oid))?.columns.map((column) => column.name) ?? [];
  return {
    ...unfolded,
    comment: view.comment,
    termsOf: (columns) =>
      columns.map((column) => unfolded.columns[names.indexOf(column)] ?? leaf("?", untold())),
  };
}

/** Folded as SQL folds them. */
function identifiersIn(list: string): string[] {
  return Array.from(list.matchAll(/"((?:[^"]|"")*)"|[^\s,.]+/g), ([word, quoted]) =>
    quoted === undefined ? word.toLowerCase() : quoted.replaceAll('""', '"'),
  );
}
