// The lookups, relations, pages and mutations whose work is compared, each as the largest partner.
import { isLeafType } from "graphql";
import { gather, type ServedApi } from "../../compare/api.ts";
import type { Call } from "../../compare/call.ts";
import {
  argumentOf,
  conditionsOf,
  type Field,
  fieldsOf,
  filteredBy,
  orderingsOf,
  queryName,
  rowTypeOf,
} from "../../compare/fields.ts";
import { assertStaysInside, fieldOf, objectBehind } from "../../compare/sources.ts";
import { argumentSets } from "../../inputs/arguments.ts";
import {
  type Asker,
  carrying,
  isListing,
  keySelection,
  queryCall,
  rootFields,
} from "../../inputs/documents.ts";
import { mutationCall, mutationsOf } from "../../inputs/mutation.ts";
import { listingsOf, samplesOf } from "../../inputs/samples.ts";
import { workingInput } from "../../inputs/search.ts";
import { sizesIn } from "../rows/index.ts";
import { largestOf } from "../rows/pieces.ts";

const PAGE = 20;
/** The rows whose relations are read. */
const PARENTS = 3;

export interface Timed {
  coordinate: string;
  /** The qualified name of the view or function. */
  object: string;
  calls: () => Promise<Call[]>;
}

export function partsToTime(api: ServedApi): Timed[] {
  const { schema, built } = api.served;
  const query = queryName(schema);
  const timed = (type: string, { name }: Field, calls: Timed["calls"]): Timed => ({
    coordinate: `${type}.${name}`,
    object: objectBehind(fieldOf(built.schema, type, name)) ?? "",
    calls: async () => {
      assertStaysInside(api.served.side, api, type, name);
      return calls();
    },
  });
  const roots = rootFields(schema)
    .filter((field) => !argumentOf(field, "nodeId"))
    .map((field) =>
      timed(query, field, async () =>
        rootCalls(await largest(api, [rowTypeOf(field).name]), field),
      ),
    );
  const nested = [...listingsOf(api.served)].flatMap(([type, listing]) =>
    fieldsOf(rowTypeOf(listing))
      .filter((field) => field.args.every((argument) => !String(argument.type).endsWith("!")))
      .map((field) =>
        timed(type, field, async () => [
          nestedCall(await largest(api, [rowTypeOf(field).name, type]), listing, field),
        ]),
      ),
  );
  const mutations = mutationsOf(api, api.served).map((mutation) =>
    timed(schema.getMutationType()?.name ?? "", mutation.field, async () => {
      const asker = await largest(api, mutation.homes);
      return [mutationCall(asker, mutation, (await workingInput(asker, mutation)).input)];
    }),
  );
  return [...roots, ...nested, ...mutations].filter(({ object }) => api.impact.speed.has(object));
}

/** The partner with the most rows of the first of these types that is a view; failing that, of any. */
async function largest(api: ServedApi, types: string[]): Promise<Asker> {
  const { served, partners } = api;
  const views = [...listingsOf(served).keys()];
  const own = types.filter((type) => views.includes(type)).slice(0, 1);
  const totals = new Map(partners.map((caller) => [caller, 0]));
  const sizes = await gather(own.length > 0 ? own : views, (type) => sizesIn(api, type));
  for (const { caller, count } of sizes) totals.set(caller, (totals.get(caller) ?? 0) + count);
  const { caller } = largestOf([...totals].map(([caller, count]) => ({ caller, count })));
  return { api, served, caller };
}

async function rootCalls(asker: Asker, field: Field): Promise<Call[]> {
  const page = argumentOf(field, "first") && { first: PAGE };
  if (!isListing(field)) {
    // A scan that stops at its first match is slow only for the later rows.
    const sets = await argumentSets(asker, queryName(asker.served.schema), field);
    return sets.slice(0, 4).map((set) => queryCall(asker, field, "columns", { ...page, ...set }));
  }
  const type = rowTypeOf(field).name;
  const row = (await samplesOf(asker, type)).at(-1) ?? {};
  const isUsable = (name: string): boolean =>
    row[name] != null && !asker.api.secrets.fields.has(`${type}.${name}`);
  const conditions = conditionsOf(field)
    .filter(({ name, type: held }) => isLeafType(held) && isUsable(name))
    .map(({ name }) => ({ condition: { [name]: row[name] } }));
  // A range that holds few rows, which only an ordered index finds quickly.
  const filters = filteredBy(field)
    .filter(isUsable)
    .map((name) => ({
      filter: { [name]: { greaterThanOrEqualTo: row[name], lessThanOrEqualTo: row[name] } },
    }));
  const orderings = orderingsOf(field)
    .filter((name) => name.endsWith("_DESC"))
    .map((name) => ({ orderBy: [name] }));
  return [{}, ...conditions, ...filters, ...orderings].map((given) =>
    queryCall(asker, field, "columns", { ...page, ...given }),
  );
}

function nestedCall({ api, caller }: Asker, listing: Field, field: Field): Call {
  const page = argumentOf(field, "first") ? `(first: ${PAGE})` : "";
  const nested = `{ ${field.name}${page} ${carrying(field, keySelection(rowTypeOf(field)))} }`;
  const source = `{ ${listing.name}(first: ${PARENTS}) ${carrying(listing, nested)} }`;
  return {
    api,
    caller,
    source,
    variables: {},
    origin: { field: `${listing.name} { ${field.name} }` },
  };
}
