// The part of the reference that follows from the schema alone.
import {
  getNullableType,
  type GraphQLNamedType,
  type GraphQLSchema,
  isEnumType,
  isInputObjectType,
  isInterfaceType,
  isIntrospectionType,
  isAbstractType,
  isObjectType,
  isSpecifiedScalarType,
  OperationTypeNode,
} from "graphql";
import type { Limits } from "../../config/schema.ts";
import { type Content, type Html, html } from "../html.ts";
import { badge, prose, table } from "../parts.ts";
import { codeBlock } from "./code.ts";
import { exampleOf, type Field } from "./examples.ts";
import {
  descriptionOf,
  marksOf,
  type Member,
  memberList,
  ownArguments,
  typeLink,
} from "./members.ts";

export interface Section {
  id: string;
  title: string;
  content: Content;
  /** Listed under the title in the table of contents. */
  entries?: { id: string; name: string }[];
}

const OPERATIONS = [
  [OperationTypeNode.QUERY, "Queries"],
  [OperationTypeNode.MUTATION, "Mutations"],
  [OperationTypeNode.SUBSCRIPTION, "Subscriptions"],
] as const;

const SUPPORTING_TYPE = /.(Connection|Edge|Payload)$|^(PageInfo|Node)$/;

export function schemaSections(schema: GraphQLSchema, limits: Limits): Section[] {
  const roots: unknown[] = OPERATIONS.map(([operation]) => schema.getRootType(operation));
  const types = Object.values(schema.getTypeMap())
    .filter((type) => !isIntrospectionType(type) && !isSpecifiedScalarType(type))
    .sort((a, b) => a.name.localeCompare(b.name));
  const others = types.filter((type) => !roots.includes(type));
  const main = others.filter(isMain);
  const supporting = others.filter((type) => !isMain(type));
  const entries = main.map(({ name }) => ({ id: `type-${name}`, name }));
  const describe = (type: GraphQLNamedType): Html => typeEntry(schema, type);
  return [
    ...OPERATIONS.flatMap(([operation, title]) =>
      operationSection(schema, limits, operation, title),
    ),
    ...deprecationSection(types),
    { id: "types", title: "Types", content: main.map(describe), entries },
    { id: "supporting-types", title: "Supporting types", content: supporting.map(describe) },
  ];
}

/** The nouns of the API, as against what pages, filters and wraps them. */
function isMain(type: GraphQLNamedType): boolean {
  if (isEnumType(type)) return !type.name.endsWith("OrderBy");
  return (isObjectType(type) || isAbstractType(type)) && !SUPPORTING_TYPE.test(type.name);
}

function operationSection(
  schema: GraphQLSchema,
  limits: Limits,
  operation: OperationTypeNode,
  title: string,
): Section[] {
  const root = schema.getRootType(operation);
  if (!root) return [];
  // Relay's ways in come last.
  const isRelay = ({ name }: Field): boolean => /^(node|nodeId|query)$|ByNodeId$/.test(name);
  const fields = Object.values(root.getFields()).sort(
    (a, b) => Number(isRelay(a)) - Number(isRelay(b)),
  );
  const content = fields.map((field) => {
    const example = exampleOf(schema, limits, operation, field);
    const hasVariables = example && Object.keys(example.variables).length > 0;
    return html`<article class="card operation" id="${root.name}.${field.name}">
      <div>
        <h3><code>${field.name}</code>${marksOf(field)}</h3>
        ${descriptionOf(field)} ${argumentsOf(field)}
        <p><span class="soft">Returns</span> ${typeLink(field.type)}</p>
      </div>
      <div class="example">
        ${example && codeBlock("Example", example.query)}
        ${hasVariables && codeBlock("Variables", JSON.stringify(example.variables, null, 2))}
      </div>
    </article>`;
  });
  const entries = fields
    .filter((field) => !isRelay(field))
    .map(({ name }) => ({ id: `${root.name}.${name}`, name }));
  return [{ id: `type-${root.name}`, title, content, entries }];
}

/** A mutation's one `input` is shown by its fields, which are what a caller has to know. */
function argumentsOf(field: Field): Content {
  const [only, ...rest] = field.args;
  const type = only && getNullableType(only.type);
  if (only?.name !== "input" || rest.length > 0 || !isInputObjectType(type)) {
    return memberList(ownArguments(field));
  }
  const fields = membersOf(type).filter(({ name }) => name !== "clientMutationId");
  return html`<p><span class="soft">Takes</span> <code>input</code> ${typeLink(only.type)}</p>
    ${memberList(fields)}`;
}

function membersOf(type: GraphQLNamedType): readonly Member[] {
  if (isEnumType(type)) return type.getValues();
  if (isInputObjectType(type)) return Object.values(type.getFields());
  return isObjectType(type) || isInterfaceType(type) ? Object.values(type.getFields()) : [];
}

function typeEntry(schema: GraphQLSchema, type: GraphQLNamedType): Html {
  // ObjectTypeDefinition, InputObjectTypeDefinition, …
  const kind = /^[A-Z][a-z]+/.exec(type.astNode?.kind ?? "")?.[0].toLowerCase() ?? "type";
  const options = isAbstractType(type) ? schema.getPossibleTypes(type) : [];
  return html`<article class="card" id="type-${type.name}">
    <h3><code>${type.name}</code> ${badge("plain", kind)}</h3>
    ${descriptionOf(type)}
    ${
      options.length > 0 &&
      html`<p>One of ${options.map((each, at) => [at > 0 && ", ", typeLink(each)])}.</p>`
    }
    ${memberList(membersOf(type))}
  </article>`;
}

function deprecationSection(types: GraphQLNamedType[]): Section[] {
  const deprecated = types.flatMap((type) =>
    membersOf(type).flatMap((member) =>
      [member, ...(member.args ?? [])]
        .filter(({ deprecationReason }) => deprecationReason != null)
        .map((part) => ({
          type: type.name,
          name: `${type.name}.${member.name}${part === member ? "" : `(${part.name}:)`}`,
          reason: part.deprecationReason,
        })),
    ),
  );
  if (deprecated.length === 0) return [];
  const content = html`<p>
      These keep working as long as this version does, and may be missing from the next. A response
      that used a deprecated field or argument lists it in <code>extensions.deprecations</code>.
    </p>
    <div class="card">
      ${table(deprecated, [
        ["Name", ({ type, name }) => html`<a href="#type-${type}"><code>${name}</code></a>`],
        ["Instead", ({ reason }) => prose(reason), "text"],
      ])}
    </div>`;
  return [{ id: "deprecations", title: "Deprecations", content }];
}
