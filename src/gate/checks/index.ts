import { access } from "./access.ts";
import { audit } from "./audit.ts";
import { bodies } from "./bodies/index.ts";
import type { Check } from "./check.ts";
import { events } from "./events/index.ts";
import { feed } from "./feed.ts";
import { filters } from "./filters.ts";
import { isolation } from "./isolation.ts";
import { labels } from "./labels.ts";
import { promises } from "./promises.ts";
import { reads } from "./reads.ts";
import { rows } from "./rows/index.ts";
import { shape } from "./shape.ts";
import { speed } from "./speed/index.ts";
import { writes } from "./writes.ts";

export const CHECKS: Check[] = [
  shape,
  promises,
  filters,
  access,
  audit,
  events,
  feed,
  bodies,
  labels,
  speed,
  rows,
  reads,
  writes,
  isolation,
];
