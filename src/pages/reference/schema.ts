// A schema's types, and what is deprecated among them.
import {
  type GraphQLNamedType,
  type GraphQLSchema,
  isAbstractType,
  isEnumType,
  isIntrospectionType,
  isObjectType,
  isSpecifiedScalarType,
} from "graphql";
import { type Html, html } from "../html.ts";
import { badge, prose, table } from "../parts.ts";
import { descriptionOf, memberList, membersOf, typeLink } from "./members.ts";
import type { Entry, Section } from "./site.ts";

const SUPPORTING_TYPE = /.(Connection|Edge|Payload)$|^(PageInfo|Node)$/;

export function typeSections(schema: GraphQLSchema): Section[] {
  const roots: unknown[] = [
    schema.getQueryType(),
    schema.getMutationType(),
    schema.getSubscriptionType(),
  ];
  const others = typesOf(schema).filter((type) => !roots.includes(type));
  const section = (id: string, title: string, types: GraphQLNamedType[]): Section => ({
    id,
    title,
    content: types.map((type) => typeEntry(schema, type)),
    entries: types.flatMap(entriesOf),
  });
  return [
    ...deprecationSection(schema),
    section("types", "Types", others.filter(isMain)),
    section(
      "supporting-types",
      "Supporting types",
      others.filter((type) => !isMain(type)),
    ),
  ];
}

function typesOf(schema: GraphQLSchema): GraphQLNamedType[] {
  return Object.values(schema.getTypeMap())
    .filter((type) => !isIntrospectionType(type) && !isSpecifiedScalarType(type))
    .sort((a, b) => a.name.localeCompare(b.name));
}

function entriesOf(type: GraphQLNamedType): Entry[] {
  const id = `type-${type.name}`;
  const members = membersOf(type).map(({ name, description }) => ({
    id,
    name: `${type.name}.${name}`,
    text: description ?? "",
    isMinor: true,
  }));
  return [
    { id, name: type.name, text: type.description ?? "", isMinor: !isMain(type) },
    ...members,
  ];
}

/** The nouns of the API, as against what pages, filters and wraps them. */
function isMain(type: GraphQLNamedType): boolean {
  if (isEnumType(type)) return !type.name.endsWith("OrderBy");
  return (isObjectType(type) || isAbstractType(type)) && !SUPPORTING_TYPE.test(type.name);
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

/** `reference` leads to the page that has the types, from any other. */
export function deprecationSection(schema: GraphQLSchema, reference = ""): Section[] {
  const deprecated = typesOf(schema).flatMap((type) =>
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
        [
          "Name",
          ({ type, name }) => html`<a href="${reference}#type-${type}"><code>${name}</code></a>`,
        ],
        ["Instead", ({ reason }) => prose(reason), "text"],
      ])}
    </div>`;
  return [{ id: "deprecations", title: "Deprecations", content }];
}
