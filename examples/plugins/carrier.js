// Stands in for a parcel service: GET /parcels?id=1&id=2 and GET /scans?id=1&id=2 answer in order.
import { createServer } from "node:http";

const PLACES = ["Warehouse", "Depot", "Door"];
const scansOf = (id) => PLACES.slice(0, id % 4).map((place) => ({ place }));
const parcelOf = (id) => ({ number: `P-${id}`, isDelivered: scansOf(id).length === PLACES.length });

export const carrier = createServer((request, response) => {
  const { pathname, searchParams } = new URL(request.url, "http://carrier");
  const answers = searchParams.getAll("id").map(pathname === "/scans" ? scansOf : parcelOf);
  response.setHeader("content-type", "application/json").end(JSON.stringify(answers));
});

if (import.meta.main) carrier.listen(4100, "127.0.0.1");
