// These topics share two running gateways, and so one test file. Their order matters, as the first
// upgrades the store and the last stops the gateways.
import "./store.ts";
import "./retries.ts";
import "./hang-ups.ts";
import "./traces.ts";
import "./restarts.ts";
