// A row that a mutation returns, and each composite, is read whole and sent back to PostgreSQL for
// its fields. All of it must survive that, the columns that GraphQL cannot show included.
import { type PgCodec, recordCodec, TYPES } from "postgraphile/@dataplan/pg";
import { castBy, type Conversion, converted, textOf } from "./codec.ts";

/** The text of an attribute that has no GraphQL value. */
class Unread {
  readonly text: string;

  constructor(text: string) {
    this.text = text;
  }
}

/** `columns` names every attribute in order, those of a type that is not served too. */
export function wholeRecord(stock: PgCodec, columns: string[]): Conversion<unknown> {
  const attributes = Object.fromEntries(
    columns.map((column) => {
      const codec = stock.attributes?.[column]?.codec ?? { ...TYPES.text, castFromPg: undefined };
      return [column, { codec: lenient(codec as PgCodec, stock.castFromPg !== undefined) }];
    }),
  );
  const { name, sqlType: identifier, executor } = stock;
  const record = recordCodec({ name, identifier, attributes, executor } as never) as PgCodec;
  return {
    ...castBy((value) => textOf(record, value)),
    fromPg: (text) => record.fromPg(text) as unknown,
    toPg: (value) => record.toPg(value),
  };
}

function lenient(codec: PgCodec, isCast: boolean): PgCodec {
  return converted<unknown>(codec, {
    // Beyond 100 attributes they are gathered in an array, so all must be of one type.
    castFromPg: isCast ? (value) => textOf(codec, value) : undefined,
    fromPg(text) {
      try {
        // A JSON null must not go back as an SQL null.
        return (codec.fromPg(text) as unknown) ?? new Unread(text);
      } catch {
        return new Unread(text);
      }
    },
    toPg: (value) => (value instanceof Unread ? value.text : codec.toPg(value)),
  });
}
