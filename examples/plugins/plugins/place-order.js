// Several statements in one transaction: if the callback throws, none of them happened.
import { sideEffectWithPgClientTransaction } from "postgraphile/@dataplan/pg";
import { SafeError } from "postgraphile/grafast";
import { extendSchema } from "postgraphile/utils";

const MAX_LINES = 50;

async function placeOrder(client, { reference, lines }) {
  const call = async (text, ...values) => (await client.query({ text, values })).rows[0].result;
  // The caller sees the message and the code of a SafeError; any other error is masked.
  if (lines.length > MAX_LINES) {
    throw new SafeError(`An order has at most ${MAX_LINES} lines.`, { code: "TOO_MANY_LINES" });
  }
  const id = await call("select api_v1.open_order($1) as result", reference);
  if (id === null) throw new SafeError("This reference is taken.", { code: "REFERENCE_TAKEN" });
  for (const { sku, quantity } of lines) {
    if (await call("select api_v1.add_line($1, $2, $3) as result", id, sku, quantity)) continue;
    throw new SafeError(`${quantity} of ${sku} cannot be delivered.`, { code: "OUT_OF_STOCK" });
  }
  return id;
}

export default extendSchema(({ pgExecutor, pgResources: { orders } }) => ({
  typeDefs: /* GraphQL */ `
    input OrderLineInput {
      sku: String!
      quantity: Int!
    }
    extend type Mutation {
      "Takes every line from stock, or none."
      placeOrder(reference: String!, lines: [OrderLineInput!]!): Order
    }
  `,
  objects: {
    Mutation: {
      plans: {
        placeOrder(_, { $reference, $lines }) {
          const input = { reference: $reference, lines: $lines };
          return orders.get({
            id: sideEffectWithPgClientTransaction(pgExecutor, input, placeOrder),
          });
        },
      },
    },
  },
}));
