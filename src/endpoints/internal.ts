import { PostGraphileConnectionFilterPreset } from "postgraphile-plugin-connection-filter";
import { PgV4SimpleSubscriptionsPlugin } from "postgraphile/presets/v4";
import type { InternalSettings } from "../config/endpoints.ts";
import { commonPreset } from "../schema/common-preset.ts";
import { AggregatesPreset } from "../schema/plugins/aggregates.ts";
import type { Warn } from "../schema/plugins/diagnostics.ts";
import { signInPreset } from "../schema/plugins/sign-in.ts";
import { viewMutationsPlugin } from "../schema/plugins/view-mutations.ts";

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
