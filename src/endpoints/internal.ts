import { PostGraphileConnectionFilterPreset } from "postgraphile-plugin-connection-filter";
import { PgV4SimpleSubscriptionsPlugin } from "postgraphile/presets/v4";
import type { InternalSettings } from "../config/endpoints.ts";
import { commonPreset, type Warn } from "./common-preset.ts";
import { AggregatesPreset } from "./plugins/aggregates.ts";
import { signInPreset } from "./plugins/sign-in.ts";
import { viewMutationsPlugin } from "./plugins/view-mutations.ts";

/** The internal apps' PostGraphile instance: the schema as it is today, as far as grants allow. */
export function internalPreset(settings: InternalSettings, warn: Warn): GraphileConfig.Preset {
  return {
    extends: [
      commonPreset(settings, warn),
      PostGraphileConnectionFilterPreset,
      AggregatesPreset,
      signInPreset(settings),
    ],
    plugins: [PgV4SimpleSubscriptionsPlugin, viewMutationsPlugin(settings.writableViews)],
  };
}
