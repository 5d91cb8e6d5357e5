import { comment, row, select } from "./select.ts";

const ATTRIBUTES = "pg_attribute where attrelid = typrelid and attnum > 0 and not attisdropped";

/** A row type stands for a relation's columns with their names, and not for its rows. */
export const types = select(
  {
    id: "'t' || t.oid",
    kind: "'type'",
    oid: "t.oid",
    schema: "nspname",
    name: "typname",
    meaning: row(
      "typtype, typbasetype, typtypmod, typnotnull, typcollation, typdefault",
      `array(select attname from ${ATTRIBUTES} order by attnum)`,
    ),
    signature: row("typtype, typbasetype, typtypmod, typnotnull"),
    comment: comment("pg_type", "t.oid"),
    uses: `array['t' || typelem, 't' || typbasetype, 'n' || typnamespace]
      || array(select 'c' || attrelid || '.' || attnum from ${ATTRIBUTES})
      || array(select 't' || rngsubtype from pg_range where t.oid in (rngtypid, rngmultitypid))`,
    references: "'r' || nullif(typrelid, 0)",
  },
  "pg_type t join own_schema n on n.oid = typnamespace",
);

export const labels = select(
  {
    id: "'e' || oid",
    kind: "'label'",
    name: "enumlabel",
    parent: "'t' || enumtypid",
    meaning: "enumlabel::text",
  },
  "pg_enum",
);
