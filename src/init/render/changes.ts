import type { Link, Ownership, Table, View } from "../design/model.ts";
import { lookupsOf, partnerIdIn } from "../design/ownership.ts";
import { operator, otherTableOf } from "./filter.ts";
import { dollarQuoted, identifier, literal } from "./sql.ts";

const HEAD = `-- What goes into the feed of changes, in every version. Views that are tagged @changes read it.
--
-- A watch names a table's key, and the partner who sees a row, or null if none does. If you give the
-- view a WHERE, say it here too: partner => 'case when deleted_at is null then partner_id end'.`;

/** Undefined if none of the views is in the feed. */
export function renderChanges(views: View[]): string | undefined {
  const blocks = views.filter(({ hasChanges }) => hasChanges).map(watchesOf);
  return blocks.length > 0 ? `${[HEAD, ...blocks].join("\n\n")}\n` : undefined;
}

function watchesOf({ name, table, ownership, keys, fields }: View): string {
  const key = keys
    .find(({ isPrimary }) => isPrimary)
    ?.columns.map((each) => fields.find((field) => field.name === each)?.column.name ?? each);
  const partner = ownership.by === "column" ? columnOf(ownership) : partnerOf(ownership, "this");
  const parents = lookupsOf(ownership);
  const joins = [...new Set(parents)].map((parent) => {
    const paths = pathsTo(parent, ownership);
    const links = paths.flatMap((path) => path.at(-1) ?? []);
    const columns = links.flatMap((link) => [...link.otherColumns, ...columnsOf(link.ownership)]);
    const joined = { table: parent, isAlone: paths.length === 1 };
    return `call stillgate.watch_join(${literal(name)}, ${literal(parent.id)},
  ${quoted(paths.map((path) => leadsToJoined(path, "this")).join(" or "))},
  columns => ${list(columns)}, partner => ${quoted(partnerOf(ownership, "this", joined))});`;
  });
  const terms = `key => ${list(key ?? [])},${joins.length > 0 ? "\n " : ""} partner => ${quoted(partner)}`;
  return [`call stillgate.watch(${literal(name)}, ${literal(table.id)}, ${terms});`, ...joins].join(
    "\n",
  );
}

const quoted = (sql: string): string => (sql.includes("'") ? dollarQuoted(sql) : `'${sql}'`);

const list = (names: string[]): string => quoted([...new Set(names)].map(identifier).join(", "));

/** A char(n) is padded, and a partner's id is not. */
function columnOf({ column, type }: Extract<Ownership, { by: "column" }>): string {
  return identifier(column) + (type.name === "bpchar" ? "::text" : "");
}

/** The parent whose row was written, and is to be taken as it was given to the trigger. */
interface Joined {
  table: Table;
  /** No other path leads to its table. */
  isAlone: boolean;
}

/** SQL for the partner of the row that `alias` names. */
function partnerOf(ownership: Ownership, alias: string, joined?: Joined): string {
  if (ownership.by === "everyone") return "stillgate.everyone()";
  if (ownership.by === "column") return `${alias}.${columnOf(ownership)}`;
  const through = (link: Link): string => {
    const column = partnerIdIn(link);
    if (column) return partnerOf(column, alias);
    const other = aliasOf(link);
    const lookup = `(select ${partnerOf(link.ownership, other, joined)} from ${otherTableOf(link)} ${other} where ${matches(link, alias, other)})`;
    if (link.other !== joined?.table) return lookup;
    const given = partnerOf(link.ownership, "joined");
    return joined.isAlone
      ? given
      : `case when ${matches(link, alias, "joined")} then ${given} else ${lookup} end`;
  };
  const [only, second] = ownership.links;
  if (only && !second) return through(only);
  // Every parent that the row has must be the same partner's.
  const partners = ownership.links.map((link) => {
    const isSet = link.columns.map((column) => `${alias}.${identifier(column)} is not null`);
    return `select (${through(link)})::text where ${isSet.join(" and ")}`;
  });
  return `(select min(partner) from (\n    ${partners.join("\n    union all ")}
  ) parents (partner) having count(partner) = count(*) and min(partner) = max(partner))`;
}

function pathsTo(parent: Table, ownership: Ownership): Link[][] {
  if (ownership.by !== "links") return [];
  return ownership.links
    .filter((link) => !partnerIdIn(link))
    .flatMap((link) =>
      link.other === parent
        ? [[link]]
        : pathsTo(parent, link.ownership).map((rest) => [link, ...rest]),
    );
}

function leadsToJoined([link, ...rest]: Link[], alias: string): string {
  if (!link) return "false";
  if (rest.length === 0) return matches(link, alias, "joined");
  const other = aliasOf(link);
  return `exists (select from ${otherTableOf(link)} ${other} where ${matches(link, alias, other)} and ${leadsToJoined(rest, other)})`;
}

function matches({ columns, otherColumns, types }: Link, alias: string, other: string): string {
  return otherColumns
    .map(
      (name, at) =>
        `${other}.${identifier(name)} ${operator("=", types[at])} ${alias}.${identifier(columns[at] ?? "")}`,
    )
    .join(" and ");
}

/** No table comes twice in a path, and the suffix keeps it apart from `this` and `joined`. */
function aliasOf({ other }: Link): string {
  return identifier(`${other.name}_row`);
}

function columnsOf(ownership: Link["ownership"]): string[] {
  return ownership.by === "column"
    ? [ownership.column]
    : ownership.links.flatMap(({ columns }) => columns);
}
