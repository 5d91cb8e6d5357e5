import { getNullableType, isInputObjectType, OperationTypeNode } from "graphql";
import { type Content, type Html, html } from "../html.ts";
import { badge } from "../parts.ts";
import { codeBlock, foldedBlock } from "./code.ts";
import { codesOf } from "./errors.ts";
import { exampleOf, type Field } from "./examples.ts";
import {
  descriptionOf,
  marksOf,
  memberList,
  membersOf,
  ownArguments,
  typeLink,
} from "./members.ts";
import type { Raised } from "./raised.ts";
import { graphqlCurl, restCurl, servedRoute, variablesOf } from "./requests.ts";
import { hrefOfPage, type Section, type Site } from "./site.ts";

const KINDS = [
  [OperationTypeNode.QUERY, "Queries"],
  [OperationTypeNode.MUTATION, "Mutations"],
  [OperationTypeNode.SUBSCRIPTION, "Subscriptions"],
] as const;

interface RootField {
  kind: OperationTypeNode;
  field: Field;
  /** Its coordinate. */
  id: string;
  codes: string[];
}

export function operationSections(site: Site, raised: Raised | undefined): Section[] {
  return KINDS.flatMap(([kind, title]) => {
    const root = site.schema.getRootType(kind);
    if (!root) return [];
    const fields = Object.values(root.getFields())
      .sort((a, b) => Number(isRelay(a)) - Number(isRelay(b)))
      .map((field): RootField => {
        const id = `${root.name}.${field.name}`;
        return { kind, field, id, codes: codesOf(field, raised?.get(id)) };
      });
    const entries = fields.map(({ id, field, codes }) => ({
      id,
      name: field.name,
      text: [
        field.description ?? "",
        `Can fail with ${codes.join(", ")}`,
        servedRoute(site, field)?.path,
      ].join("\n"),
      isMinor: isRelay(field),
    }));
    const content = fields.map((each) => operationCard(site, each));
    return { id: `type-${root.name}`, title, content, entries };
  });
}

function isRelay({ name }: Field): boolean {
  return /^(node|nodeId|query)$|ByNodeId$/.test(name);
}

function operationCard(site: Site, rootField: RootField): Html {
  const { kind, field, id, codes } = rootField;
  const writes = kind === OperationTypeNode.MUTATION && [" ", badge("warn", "changes real data")];
  const links = codes.map(
    (code) =>
      html`<a href="#error-${code}"><code>${code}</code></a
        >, `,
  );
  return html`<article class="card operation" id="${id}">
    <div>
      <h3><code>${field.name}</code>${marksOf(field)}${writes}</h3>
      ${descriptionOf(field)} ${argumentsOf(field)}
      <p><span class="soft">Returns</span> ${typeLink(field.type)}</p>
      <p class="codes">
        <span class="soft">Can fail with</span> ${links}${links.length > 0 && "or "}<a
          href="#errors"
          >a general error</a
        >
      </p>
    </div>
    <div class="example">${requestsOf(site, rootField)}</div>
  </article>`;
}

function requestsOf(site: Site, { kind, field, id }: RootField): Content {
  const { schema, settings, urls } = site;
  const example = exampleOf(schema, settings.limits, kind, field);
  if (!example) return false;
  const route = servedRoute(site, field);
  return [
    codeBlock("GraphQL", example.query),
    Object.keys(example.variables).length > 0 &&
      codeBlock("Variables. Replace the marked values", variablesOf(example)),
    kind !== OperationTypeNode.SUBSCRIPTION &&
      foldedBlock("GraphQL with curl", graphqlCurl(urls.graphql, example)),
    route &&
      foldedBlock(`REST: ${route.method} ${route.path}`, restCurl(urls.base, route, example)),
    html`<a href="${hrefOfPage(site, "explorer")}?operation=${id}">Open in the explorer</a>`,
  ];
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
