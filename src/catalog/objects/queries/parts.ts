import { comment, dependencies, facts, printed, roleName, row, select, traits } from "./select.ts";

const columnNames = (table: string, numbers: string): string => `array(
  select (select attname from pg_attribute where attrelid = ${table} and attnum = number)
  from unnest(${numbers}) with ordinality as key (number, position) order by position)`;

export const constraints = select(
  {
    id: "'k' || conrelid || '.' || contypid || '.' || conname",
    kind: "'constraint'",
    schema: "nspname",
    name: "conname",
    parent: "case conrelid when 0 then 't' || contypid else 'r' || conrelid end",
    meaning: row(
      "contype, condeferrable, condeferred, conkey, confrelid, confkey, confupdtype, confdeltype",
      "confmatchtype, confdelsetcols, conexclop, to_jsonb(k) -> 'conenforced'",
    ),
    tree: "conbin::text",
    signature: row("contype, conkey, confrelid, confkey"),
    comment: comment("pg_constraint", "k.oid"),
    definition: printed("pg_get_constraintdef(k.oid)"),
    code: printed("pg_get_expr(conbin, conrelid)"),
    facts: facts(
      {
        id: "(select string_agg(lpad(n::text, 4, '0'), '') from unnest(conkey) n) || ' ' || conname",
        columns: columnNames("conrelid", "conkey"),
        target: "confrelid",
        references: columnNames("confrelid", "confkey"),
        onDelete: `case when confdeltype in ('a', 'r') then 'nothing'
          when confdeltype = 'c' then 'delete' else 'update' end`,
      },
      "contype = 'f' and conparentid = 0",
    ),
    guarantee: facts(
      { columns: "conkey", target: "nullif(confrelid, 0)", references: "confkey" },
      `convalidated and (contype = 'f' or contype = 'c'
        and not (connoinherit and conrelid in (select inhparent from pg_inherits)))`,
    ),
    traits: traits({
      cascades: "confupdtype in ('c', 'n', 'd') or confdeltype in ('c', 'n', 'd')",
    }),
    uses: dependencies("pg_constraint", "k.oid"),
    references: "'r' || nullif(confrelid, 0)",
  },
  "pg_constraint k join own_schema n on n.oid = connamespace where contype not in ('n', 't')",
);

/** An index has no name worth keeping: one that is built again is the same index. */
const INDEXED = row(
  "indkey, indnkeyatts, indclass, indcollation, indoption, indisunique, indnullsnotdistinct",
  "indisexclusion, indisvalid",
  printed("pg_get_expr(indexprs, indrelid)"),
  printed("pg_get_expr(indpred, indrelid)"),
);

export const indexes = select(
  {
    id: `'i' || indrelid || '.' || md5(${INDEXED})`,
    kind: "'index'",
    schema: "nspname",
    name: "(select relname from pg_class where oid = indexrelid)",
    parent: "'r' || indrelid",
    definition: printed("pg_get_indexdef(indexrelid)"),
    code: printed("pg_get_expr(indpred, indrelid)"),
    facts: facts(
      {
        id: "concat(not indisprimary, lpad(indnkeyatts::text, 2, '0'), indkey)",
        columns: columnNames("indrelid", "(indkey::int2[])[0:indnkeyatts - 1]"),
        isUnique: "indisunique",
        isPrimary: "indisprimary",
      },
      `indisvalid and indpred is null and indexprs is null and 'btree' =
        (select amname from pg_class i join pg_am am on am.oid = i.relam where i.oid = indexrelid)`,
    ),
    guarantee: facts(
      {
        columns: "(indkey::int2[])[0:indnkeyatts - 1]",
        expressions: "indexprs::text",
        predicate: "indpred::text",
      },
      `indisvalid and (indisunique or indisexclusion and exists (
        select from pg_constraint where conindid = indexrelid
          and conexclop <@ array(select oid from pg_operator where oprname = '=')))`,
    ),
    traits: traits({
      unique: "indisunique or indisexclusion",
      canFail: "indexprs is not null or indpred is not null",
    }),
    uses: dependencies("pg_class", "indexrelid"),
  },
  "pg_index join own_relation c on c.oid = indrelid",
);

export const policies = select(
  {
    id: "'p' || polrelid || '.' || polname",
    kind: "'policy'",
    schema: "nspname",
    name: "polname",
    parent: "'r' || polrelid",
    meaning: row("polcmd, polpermissive, array(select unnest(polroles) order by 1)"),
    tree: "concat(polqual, ' ', polwithcheck)",
    definition: printed(`concat_ws(' ', polcmd, polpermissive,
      'using', pg_get_expr(polqual, polrelid), 'check', pg_get_expr(polwithcheck, polrelid))`),
    facts: facts({
      id: "polname",
      name: "polname",
      isPermissive: "polpermissive",
      command: `case polcmd when 'r' then 'select' when 'a' then 'insert' when 'w' then 'update'
        when 'd' then 'delete' else 'all' end`,
      roles: `array(select ${roleName("role")} from unnest(polroles) as role)`,
      tree: "coalesce(polqual, polwithcheck)::text",
    }),
    guarantee: facts({ tree: "polqual::text" }, "polcmd in ('r', '*') and polqual is not null"),
    roles: "array(select 'u' || unnest(polroles))",
    traits: traits({
      onInsert: "polcmd = 'a'",
      onUpdate: "polcmd = 'w'",
      onDelete: "polcmd = 'd'",
    }),
    uses: dependencies("pg_policy", "p.oid"),
  },
  "pg_policy p join own_relation c on c.oid = polrelid",
);

const FIRES = "tgenabled in ('O', 'A')";

const FEEDS = `tgfoid in (select p.oid from pg_proc p join pg_namespace n on n.oid = pronamespace
  where proname in ('note_changes', 'note_children') and n.nspname = 'stillgate')`;

/** A foreign key's own triggers count only when they are switched off. */
export const triggers = select(
  {
    id: "'g' || tgrelid || '.' || tgname",
    kind: "'trigger'",
    schema: "nspname",
    name: "tgname",
    parent: "'r' || tgrelid",
    meaning: row(
      "tgfoid, tgtype, tgenabled, tgargs, tgattr, tgdeferrable, tginitdeferred, tgoldtable, tgnewtable",
    ),
    tree: "tgqual::text",
    signature: "concat_ws(' ', tgoldtable, tgnewtable)",
    definition: printed("pg_get_triggerdef(g.oid)"),
    code: `case when ${FEEDS} then convert_from(rtrim(tgargs, '\\x00'), getdatabaseencoding())
      else replace(encode(tgargs, 'escape'), '\\000', E'\\n') end`,
    traits: traits({
      onInsert: `${FIRES} and tgtype & 4 > 0`,
      onDelete: `${FIRES} and tgtype & 8 > 0`,
      onUpdate: `${FIRES} and tgtype & 16 > 0`,
      conditional: "tgqual is not null or tgattr::text <> ''",
      beforeRow: "tgtype & 3 = 3",
      feeds: FEEDS,
      disabled: `not ${FIRES}`,
    }),
    uses: dependencies("pg_trigger", "g.oid"),
  },
  `pg_trigger g join own_relation c on c.oid = tgrelid where not (tgisinternal and ${FIRES})`,
);

/** Also the query of a materialized view, which reading it does not run. */
export const rules = select(
  {
    id: "'w' || ev_class || '.' || rulename",
    kind: "'rule'",
    schema: "nspname",
    name: "rulename",
    parent: "'r' || ev_class",
    meaning: row("ev_type, ev_enabled, is_instead"),
    tree: "concat(ev_action, ' ', ev_qual)",
    code: printed("case when relkind <> 'm' then pg_get_ruledef(w.oid) end"),
    uses: dependencies("pg_rewrite", "w.oid"),
  },
  "pg_rewrite w join own_relation c on c.oid = ev_class where ev_type <> '1' or relkind = 'm'",
);
