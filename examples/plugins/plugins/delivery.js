// Fields from another service. However many orders a page has, each loader is called once.
import { loadMany, loadOne } from "postgraphile/grafast";
import { extendSchema } from "postgraphile/utils";
import { askCarrier } from "./_carrier.js";

const loadParcels = (ids) => askCarrier("/parcels", ids);

async function loadScans(ids, { params }) {
  const scansByOrder = await askCarrier("/scans", ids);
  return scansByOrder.map((scans) => scans.slice(0, params.first));
}

export default extendSchema({
  typeDefs: /* GraphQL */ `
    type Parcel {
      number: String!
      isDelivered: Boolean!
    }
    type Scan {
      place: String!
    }
    extend type Order {
      parcel: Parcel
      "Where the parcel has been, oldest first."
      scans(first: Int): [Scan!]
    }
  `,
  objects: {
    Order: {
      plans: {
        parcel: ($order) => loadOne($order.get("id"), loadParcels),
        scans($order, { $first }) {
          const $scans = loadMany($order.get("id"), loadScans);
          // The gateway holds a list that takes `first` to the page limit, and always passes it.
          $scans.setParam("first", $first);
          return $scans;
        },
      },
    },
  },
});
