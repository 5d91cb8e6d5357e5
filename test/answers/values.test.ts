// These share one database and one gateway.
import "./values/inputs.ts";
import "./values/outputs.ts";
import "./values/comparisons.ts";
import "./values/money.ts";
import "./values/names.ts";
import "./values/round-trips.ts";
import "./values/walks.ts";
