import { withPgClientFromPgService } from "postgraphile/@dataplan/pg";
import type { ExactNumber } from "../../common/exact-json.ts";
import { badInput, type Conversion } from "./codec.ts";

/** PostgreSQL reads money as `lc_monetary` writes it: in German, "19.99" is 1,999. */
export async function moneyIn(
  service: GraphileConfig.PgServiceConfiguration,
): Promise<Conversion<number | ExactNumber | string>> {
  const { rows } = await withPgClientFromPgService(service, null, (client) =>
    client.query<{ sample: string }>({ text: "select 1.5::pg_catalog.money::text as sample" }),
  );
  const point = /1(\D+)5/.exec(rows[0]?.sample ?? "")?.[1];
  return {
    toPg(amount) {
      const digits = String(amount);
      const [whole = "", fraction = ""] = (
        /e/i.test(digits) ? Number(digits).toFixed(20) : digits
      ).split(".");
      if (!/[1-9]/.test(fraction)) return whole;
      if (point === undefined) throw badInput("This currency has no fractions.");
      return whole + point + fraction;
    },
  };
}
