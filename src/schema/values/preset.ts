import { ExactAggregatesPlugin } from "./aggregates.ts";
import { ExactCodecsPlugin } from "./codecs.ts";
import { ExactFiltersPlugin } from "./filters.ts";
import { ExactFloatPlugin } from "./float.ts";
import { ExactNodeIdsPlugin } from "./keys.ts";
import { NullListsPlugin } from "./lists.ts";
import { freeNamesPlugin } from "./names.ts";
import { OmittedFieldsPlugin } from "./omitted.ts";
import { ExactScalarsPlugin } from "./scalars.ts";
import { UnnamedArgumentsPlugin } from "./unnamed-arguments.ts";

/** Each value arrives as it is stored and is stored as it was sent, or an error says why not. */
export function exactValuesPlugins(): GraphileConfig.Plugin[] {
  return [
    ExactCodecsPlugin,
    NullListsPlugin,
    ExactScalarsPlugin,
    ExactFloatPlugin,
    OmittedFieldsPlugin,
    UnnamedArgumentsPlugin,
    ExactFiltersPlugin,
    ExactAggregatesPlugin,
    ExactNodeIdsPlugin,
    freeNamesPlugin(),
  ];
}
