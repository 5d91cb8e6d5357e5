import * as functions from "./functions.ts";
import * as parts from "./parts.ts";
import * as relations from "./relations.ts";
import * as surroundings from "./surroundings.ts";
import * as types from "./types.ts";

const KINDS = [surroundings, relations, parts, functions, types].flatMap((queries) =>
  Object.values<string>(queries),
);

/** What the reader has is not sent again: trees by digest, and the built-in functions of some servers. */
export const objectsQuery = (digests: string[], servers: string[], isPrinted: boolean): string => `
  with printing as (select ${String(isPrinted)}),
  is_new_server as (select current_setting('server_version_num') <> all ('{${servers.join()}}')),
  own_schema as materialized (select * from pg_namespace where nspname !~ '^(pg_|information_schema$)'),
  own_relation as materialized (
    select c.*, nspname from pg_class c join own_schema n on n.oid = relnamespace
    where relkind in ('r', 'p', 'f', 'm', 'v', 'S', 'c')
  ),
  object as materialized (
    ${KINDS.join("\nunion all\n")}
  )
  select id, kind, oid, schema, name, parent, meaning, signature, coalesce(comment, '') as comment,
    coalesce(grants, '{}') as grants, to_json(roles) as roles, code, definition, language,
    facts, guarantee, "isInGraph" and schema <> 'stillgate' as "isInGraph",
    to_json(traits) as traits, file, pages, to_json(uses) as uses, "references", digest,
    case when digest <> all ('{${digests.join()}}') then tree end as tree
  from object, md5(tree) digest`;
