import type pg from "pg";
// @ts-expect-error -- pg-types has no types for the table that it starts from.
import textParsers from "pg-types/lib/textParsers.js";

type Parser = (text: string) => unknown;

const parsers = new Map<number, Parser>();
const { init } = textParsers as { init: (add: (oid: number, parser: Parser) => void) => void };
init((oid, parser) => parsers.set(oid, parser));

const asText: Parser = (text) => text;

/** pg's parsers as they come, whatever a host application does with `pg.types.setTypeParser`. */
export const exactTypes: pg.CustomTypesConfig = {
  getTypeParser: (oid: number) => parsers.get(oid) ?? asText,
};
