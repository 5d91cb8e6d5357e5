// The underscore says that this file is no plugin.
const CARRIER_URL = process.env.CARRIER_URL ?? "http://127.0.0.1:4100";

export async function askCarrier(path, ids) {
  const query = new URLSearchParams(ids.map((id) => ["id", id]));
  const response = await fetch(`${CARRIER_URL}${path}?${query}`, {
    signal: AbortSignal.timeout(2000),
  });
  if (!response.ok) throw new Error(`The carrier answered ${response.status}.`);
  return response.json();
}
