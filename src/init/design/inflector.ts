import "../../common/runtime.ts";
import { resolvePreset } from "graphile-config";
import { TYPES } from "postgraphile/@dataplan/pg";
import { buildInflection } from "postgraphile/graphile-build";
import { plainName } from "../../common/spelling.ts";
import type { VersionSettings } from "../../config/endpoints.ts";
import { versionPreset } from "../../endpoints/v1.ts";
import type { Relation, View, ViewKey } from "./model.ts";

const BUILT_IN_TYPES = `Query Mutation Subscription Node PageInfo Cursor ID Int Float String Boolean
  BigInt BigFloat Date Datetime Time Interval UUID JSON JSONPath XML Oid Base64EncodedBinary
  BitString KeyValueHash LTree TSQuery TSVector InternetAddress CidrAddress MacAddress MacAddress8
  Box Circle Line LineSegment Path Point Polygon RegClass RegConfig RegDictionary RegNamespace
  RegOper RegOperator RegProc RegProcedure RegRole RegType`.split(/\s+/);

const RANGE_TYPES = ["Int", "BigInt", "BigFloat", "Date", "Datetime"].flatMap((bound) => [
  `${bound}Range`,
  `${bound}RangeBound`,
]);

/** What a schema holds before any view. Each name has a prefix for the scope that it lives in. */
export const RESERVED = [
  ...[...BUILT_IN_TYPES, ...RANGE_TYPES].map((name) => `type:${name}`),
  ...["query", "node", "nodeId"].map((name) => `root:${name}`),
  ...Object.values(TYPES).flatMap(({ name }) => [`codec:${name}`, `codec:${name}Array`]),
];

export const RESERVED_IN_VIEW = ["field:nodeId", "field:clientMutationId", "order:PRIMARY_KEY_ASC"];

/**
 * Foretells the GraphQL names that a view will take, by asking the endpoint's own inflectors. They
 * expect PostGraphile's registry, of which they are given the parts that they read.
 */
export class Inflector {
  readonly #inflection: GraphileBuild.Inflection;

  constructor(settings: VersionSettings) {
    this.#inflection = buildInflection(resolvePreset(versionPreset(settings, () => undefined)));
  }

  plain(name: string, fallback: string): string {
    return plainName(name, fallback, this.#inflection);
  }

  singular(name: string): string {
    return this.#inflection.singularize(name);
  }

  ofView(name: string): string[] {
    const inflection = this.#inflection;
    const resource = this.#resourceOf({ name, fields: [], keys: [] });
    const { codec } = resource;
    const type = inflection.tableType(codec as never);
    const types = [
      type,
      inflection.tableConnectionType(codec as never),
      inflection.tableEdgeType(codec as never),
      inflection.orderByType(type),
      inflection.conditionType(type),
      inflection.inputType(type),
    ];
    const roots = [inflection.allRowsConnection(resource as never), inflection.nodeById(type)];
    return [
      `codec:${codec.name}`,
      ...types.map((each) => `type:${each}`),
      ...roots.map((each) => `root:${each}`),
    ];
  }

  ofColumn(attributeName: string): string[] {
    const details = { attributeName, codec: { attributes: { [attributeName]: {} } } as never };
    return [
      `field:${this.field(attributeName)}`,
      `order:${this.#inflection.orderByAttributeEnum({ ...details, variant: "asc" })}`,
    ];
  }

  field(attributeName: string): string {
    const codec = { attributes: { [attributeName]: {} } } as never;
    return this.#inflection.attribute({ attributeName, codec });
  }

  enumType(name: string): string {
    return this.#inflection.upperCamelCase(name);
  }

  enumValue(label: string): string {
    return this.#inflection.enumValue(label, TYPES.text as never);
  }

  lookup(view: View, { columns, isPrimary }: ViewKey): string {
    const unique = { attributes: columns, isPrimary };
    return this.#inflection.rowByUnique({ resource: this.#resourceOf(view), unique } as never);
  }

  toParent(child: View, parent: View, { columns, references }: Relation): string {
    return this.#inflection.singleRelation(this.#relationOf(child, columns, parent, references));
  }

  toChildren(child: View, parent: View, { columns, references }: Relation): string {
    const details = this.#relationOf(parent, references, child, columns);
    const isOne = child.keys.some((key) => key.columns.every((name) => columns.includes(name)));
    return isOne
      ? this.#inflection.singleRelationBackwards(details)
      : this.#inflection.manyRelationConnection(details);
  }

  /** `name`, told apart by the columns that it follows. */
  qualified(name: string, columns: string[]): string {
    return this.#inflection.camelCase(`${name}-by-${columns.join("-and-")}`);
  }

  #resourceOf({ name, fields, keys }: Pick<View, "name" | "fields" | "keys">): Resource {
    const attributes = Object.fromEntries(fields.map((field) => [field.name, {}]));
    return {
      name,
      codec: { name: this.#inflection.camelCase(name), attributes },
      uniques: keys.map(({ columns, isPrimary }) => ({ attributes: columns, isPrimary })),
    };
  }

  #relationOf(from: View, localAttributes: string[], to: View, remoteAttributes: string[]): never {
    const local = this.#resourceOf(from);
    const relation = { localAttributes, remoteAttributes, remoteResource: this.#resourceOf(to) };
    const registry = { pgRelations: { [local.codec.name]: { relation } }, pgResources: { local } };
    return { registry, codec: local.codec, relationName: "relation" } as never;
  }
}

interface Resource {
  name: string;
  codec: { name: string; attributes: object };
  uniques: object[];
}
