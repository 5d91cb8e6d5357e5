import * as functions from "./functions.ts";
import * as parts from "./parts.ts";
import * as relations from "./relations.ts";
import * as surroundings from "./surroundings.ts";
import * as types from "./types.ts";

const KINDS = [surroundings, relations, parts, functions, types].flatMap((queries) =>
  Object.values<string>(queries),
);

/** `$1` holds the digests of the trees that the caller has, which are not sent again. */
export const OBJECTS = `
  with own_schema as materialized (
    select * from pg_namespace where nspname !~ '^(pg_|information_schema$|stillgate$)'
  ),
  own_relation as materialized (
    select c.*, nspname from pg_class c join own_schema n on n.oid = relnamespace
    where relkind in ('r', 'p', 'f', 'm', 'v', 'S', 'c')
  ),
  object as materialized (
    ${KINDS.join("\nunion all\n")}
  )
  select id, kind, oid, schema, name, parent, meaning, signature, coalesce(comment, '') as comment,
    coalesce(grants, '{}') as grants, to_json(roles) as roles, code, definition, printed,
    to_json(traits) as traits, file, pages, to_json(uses) as uses, "references", digest,
    case when digest <> all ($1) then tree end as tree
  from object, md5(tree) digest`;
