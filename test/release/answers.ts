const LEAVES = `{ __type(name: "Scan") { fields(includeDeprecated: true) {
  name type { kind ofType { kind } } } } }`;
const ORDERINGS = `{ __type(name: "ScansOrderBy") { enumValues { name } } }`;

const INNER = {
  waited: "{ years months days hours minutes seconds }",
  slot: "{ start { value inclusive } end { value inclusive } }",
  stay: "{ start { value inclusive } end { value inclusive } }",
};

/** Requests to one endpoint with the `data` that they got: ordinary values, and pages by cursor. */
export async function recordAnswers(ask) {
  const { __type: scan } = await ask(LEAVES);
  const leaves = scan.fields
    .filter(({ name, type }) => name in INNER || (type.ofType ?? type).kind !== "OBJECT")
    .map(({ name }) => `${name} ${INNER[name] ?? ""}`.trim());
  const everything = `{ scans(first: 6) { nodes { ${leaves.join(" ")} } } }`;
  const answers = [{ query: everything, data: await ask(everything) }];

  const { __type: orderBy } = await ask(ORDERINGS);
  const orderings = [...orderBy.enumValues.map(({ name }) => name), "[BELT_ASC, KG_DESC]"];
  const { __type: query } = await ask(`{ __type(name: "Query") { fields { name } } }`);
  const has = (field) => query.fields.some(({ name }) => name === field);
  const connections = [
    ...orderings.map(
      (ordering) => (args, inner) => `scans(orderBy: ${ordering}, ${args}) ${inner}`,
    ),
    (args, inner) => `parcel(id: 1) { scans(orderBy: KG_DESC, ${args}) ${inner} }`,
    ...(has("recentScans") ? [(args, inner) => `recentScans(${args}) ${inner}`] : []),
    ...(has("depots") ? [(args, inner) => `depots(${args}) ${inner.replace("id", "depot")}`] : []),
  ];
  for (const connection of connections) answers.push(...(await pagesOf(ask, connection)));
  return answers;
}

/** The pages on each side of the third row, if the release could read its own cursor. */
async function pagesOf(ask, connection) {
  const all = await ask(`{ ${connection("first: 6", "{ edges { cursor node { id } } }")} }`);
  const { edges } = Object.values(all.parcel ?? all)[0];
  const query = `{ ${["after", "before"]
    .map((side) => {
      const args = `${side === "after" ? "first" : "last"}: 2, ${side}: "${edges[2].cursor}"`;
      return `${side}: ${connection(args, "{ nodes { id } }")}`;
    })
    .join(" ")} }`;
  const data = await ask(query).catch(() => undefined);
  const sides = data && [data.before, data.after].flatMap((side) => (side.scans ?? side).nodes);
  const expected = [0, 1, 3, 4].map((at) => edges[at].node);
  return JSON.stringify(sides) === JSON.stringify(expected) ? [{ query, data }] : [];
}
