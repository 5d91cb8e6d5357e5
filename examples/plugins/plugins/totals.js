// SQL of your own, once for a whole page. It runs as the caller, with the caller's claims.
import { loadOneWithPgClient } from "postgraphile/@dataplan/pg";
import { extendSchema } from "postgraphile/utils";

async function loadTotals(client, ids) {
  const { rows } = await client.query({
    text: "select order_id, cents from api_v1.order_totals($1)",
    values: [ids],
  });
  const totals = new Map(rows.map((row) => [row.order_id, row.cents]));
  return ids.map((id) => totals.get(id) ?? 0);
}

export default extendSchema(({ pgExecutor }) => ({
  typeDefs: /* GraphQL */ `
    extend type Order {
      totalCents: Int!
    }
  `,
  objects: {
    Order: {
      plans: {
        totalCents: ($order) => loadOneWithPgClient(pgExecutor, $order.get("id"), loadTotals),
      },
    },
  },
}));
