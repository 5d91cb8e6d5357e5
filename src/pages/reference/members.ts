import {
  type ConstDirectiveNode,
  type ConstValueNode,
  getNamedType,
  type GraphQLArgument,
  type GraphQLNamedType,
  type GraphQLType,
  isEnumType,
  isInputObjectType,
  isInterfaceType,
  isObjectType,
  isSpecifiedScalarType,
  print,
  valueFromASTUntyped,
} from "graphql";
import { type Content, type Html, html } from "../html.ts";
import { badge, prose } from "../parts.ts";

/** A field, an argument, an input field or an enum value. */
export interface Member {
  name: string;
  type?: GraphQLType;
  args?: readonly GraphQLArgument[];
  description?: string | null;
  deprecationReason?: string | null;
  astNode?: { directives?: readonly ConstDirectiveNode[]; defaultValue?: ConstValueNode } | null;
}

/** Explained once, under Paging, instead of on every collection. */
const PAGING = new Set(["first", "last", "after", "before", "offset"]);

export function membersOf(type: GraphQLNamedType): readonly Member[] {
  if (isEnumType(type)) return type.getValues();
  if (isInputObjectType(type)) return Object.values(type.getFields());
  return isObjectType(type) || isInterfaceType(type) ? Object.values(type.getFields()) : [];
}

export function typeLink(type: GraphQLType): Html {
  const named = getNamedType(type);
  const [before, after] = String(type).split(named.name);
  const name = isSpecifiedScalarType(named)
    ? named.name
    : html`<a href="#type-${named.name}">${named.name}</a>`;
  return html`<code class="type">${before}${name}${after}</code>`;
}

export function memberList(members: readonly Member[]): Content {
  return members.length > 0 && html`<dl class="members">${members.map(memberEntry)}</dl>`;
}

function memberEntry(member: Member): Html {
  const { name, type, astNode } = member;
  const initial = astNode?.defaultValue;
  const args = ownArguments(member).map(
    (arg, at) =>
      html`${at > 0 && ", "}<code class="argument">${arg.name}:</code>
        ${typeLink(arg.type)}${marksOf(arg)}`,
  );
  return html`<div>
    <dt>
      <code class="member">${name}</code> ${type && typeLink(type)}
      ${initial && html`<code class="type">= ${print(initial)}</code>`} ${marksOf(member)}
    </dt>
    <dd>${descriptionOf(member)}${args.length > 0 && html`<p>Takes ${args}</p>`}</dd>
  </div>`;
}

export function ownArguments(member: Member): readonly GraphQLArgument[] {
  const { args = [] } = member;
  return isPaged(member) ? args.filter(({ name }) => !PAGING.has(name)) : args;
}

function isPaged({ args = [] }: Member): boolean {
  return ["first", "offset"].every((wanted) => args.some(({ name }) => name === wanted));
}

/** Whether it is paged, and its directives, such as `@deprecated` and `@pii`. */
export function marksOf(member: Member): Content {
  const directives = (member.astNode?.directives ?? []).map(({ name, arguments: [given] = [] }) => {
    if (name.value === "deprecated") return badge("warn", "deprecated");
    const text = given ? ` ${String(valueFromASTUntyped(given.value))}` : "";
    return badge("plain", `@${name.value}${text}`);
  });
  const paged = isPaged(member) ? [html`<a class="badge plain" href="#paging">paged</a>`] : [];
  return [...paged, ...directives].map((mark) => [" ", mark]);
}

export function descriptionOf({ description, deprecationReason }: Member): Content {
  return [
    (description?.split(/\n\s*\n/) ?? []).map((text) => html`<p>${prose(text)}</p>`),
    deprecationReason && html`<p class="instead">${prose(deprecationReason)}</p>`,
  ];
}
