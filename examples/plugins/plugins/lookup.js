// An error where a generated field would answer null.
import { assertNotNull } from "postgraphile/grafast";
import { extendSchema } from "postgraphile/utils";

export default extendSchema(({ pgResources: { orders } }) => ({
  typeDefs: /* GraphQL */ `
    extend type Query {
      "The id of your order with this reference; an error if there is none."
      orderId(reference: String!): Int
    }
  `,
  objects: {
    Query: {
      plans: {
        orderId(_, { $reference }) {
          const $order = orders.find({ reference: $reference }).single();
          return assertNotNull($order.get("id"), "You have no order with this reference.");
        },
      },
    },
  },
}));
