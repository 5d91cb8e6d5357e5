// The contract's types as JSON Schema.
import {
  type GraphQLNamedType,
  type GraphQLSchema,
  type GraphQLType,
  isEnumType,
  isInputObjectType,
  isListType,
  isNonNullType,
  isRequiredInputField,
  isScalarType,
  isSpecifiedScalarType,
} from "graphql";
import { fieldsOf, nodesOf, offeredFields } from "../shapes.ts";
import { kindOf } from "../values.ts";

export type JsonSchema = Record<string, unknown>;

interface Described {
  description?: string | null | undefined;
  deprecationReason?: string | null | undefined;
}

export interface Member extends Described {
  name: string;
  type: GraphQLType;
}

/** Dates have none, as PostgreSQL also writes "infinity", years BC, and times without a zone. */
const FORMATS: Record<string, string> = { Int: "int32", Float: "double", UUID: "uuid" };

/** Collects the named types that a document refers to, so that it has no others. */
export class Schemas {
  readonly components = new Map<string, JsonSchema>();
  readonly #schema: GraphQLSchema;

  constructor(schema: GraphQLSchema) {
    this.#schema = schema;
  }

  of(type: GraphQLType): JsonSchema {
    if (isNonNullType(type)) return this.present(type);
    const present = this.present(type);
    return typeof present.type === "string"
      ? { ...present, type: [present.type, "null"] }
      : { anyOf: [present, { type: "null" }] };
  }

  /** Of a value that is not null. */
  present(type: GraphQLType): JsonSchema {
    if (isNonNullType(type)) return this.present(type.ofType);
    if (isListType(type)) return { type: "array", items: this.of(type.ofType) };
    if (isSpecifiedScalarType(type)) return this.#define(type);
    if (!this.components.has(type.name)) {
      // A type may lead back to itself.
      this.components.set(type.name, {});
      this.components.set(type.name, { ...describe(type), ...this.#define(type) });
    }
    return { $ref: `#/components/schemas/${type.name}` };
  }

  object(members: readonly Member[], required: readonly Member[]): JsonSchema {
    const properties = members.map((each): [string, JsonSchema] => [
      each.name,
      { ...this.of(each.type), ...describe(each) },
    ]);
    return {
      type: "object",
      properties: Object.fromEntries(properties),
      required: required.length > 0 ? required.map(({ name }) => name) : undefined,
    };
  }

  #define(type: GraphQLNamedType): JsonSchema {
    if (isEnumType(type)) return { type: "string", enum: type.getValues().map(({ name }) => name) };
    if (isScalarType(type)) {
      return kindOf(type) === "any" ? {} : { type: kindOf(type), format: FORMATS[type.name] };
    }
    if (isInputObjectType(type)) {
      const fields = Object.values(type.getFields());
      const object = this.object(fields, fields.filter(isRequiredInputField));
      return { ...object, additionalProperties: false };
    }
    if (nodesOf(type)) {
      const { nodes, pageInfo, totalCount } = fieldsOf(type);
      const always = [nodes, pageInfo].filter((field) => field !== undefined);
      return this.object(totalCount ? [...always, totalCount] : always, always);
    }
    // `fields` can leave out any field of a row.
    const fields = offeredFields(this.#schema, type);
    return this.object(fields, type.name.endsWith("PageInfo") ? fields : []);
  }
}

export function describe({ description, deprecationReason }: Described): {
  description: string | undefined;
  deprecated: true | undefined;
} {
  const isDeprecated = typeof deprecationReason === "string";
  const paragraphs = [description, isDeprecated && `Deprecated: ${deprecationReason}`];
  return {
    description: paragraphs.filter(Boolean).join("\n\n") || undefined,
    deprecated: isDeprecated || undefined,
  };
}
