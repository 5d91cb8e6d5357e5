import type { PgClient } from "postgraphile/@dataplan/pg";
import { sql } from "postgraphile/pg-sql2";
import type { FedType } from "../schema/plugins/changes.ts";

export interface FoundKey {
  /** As the view's lookup takes them. */
  values: unknown[];
  /** Whether the caller can see such a row now. */
  isVisible: boolean;
}

/** Reads keys of the log in the types of the view's key, and looks for each as the caller. */
export async function findKeys(
  client: PgClient,
  { resource, key }: FedType,
  keys: string[],
): Promise<Map<string, FoundKey>> {
  const parts = key.map(({ column, codec }, at) => {
    const value = sql`(logged::jsonb ->> ${sql.literal(at)})::${codec.sqlType}`;
    return {
      text: sql`(${codec.castFromPg?.(value, true) ?? value})::text`,
      match: sql`shown.${sql.identifier(column)} = ${value}`,
    };
  });
  const [texts, matches] = [parts.map(({ text }) => text), parts.map(({ match }) => match)];
  const { text, values } = sql.compile(sql`
    select logged, array[${sql.join(texts, ", ")}] as texts,
      (select true from ${resource.from as ReturnType<typeof sql>} shown
        where ${sql.join(matches, " and ")} limit 1) as "isVisible"
    from unnest(${sql.value([...new Set(keys)] as never)}::text[]) logged`);
  const { rows } = await client.query<{ logged: string; texts: string[]; isVisible: true | null }>({
    text,
    values,
  });
  return new Map(
    rows.map(({ logged, texts, isVisible }) => [
      logged,
      {
        values: key.map(({ codec }, at) => codec.fromPg(texts[at]) as unknown),
        isVisible: isVisible === true,
      },
    ]),
  );
}
