import type { VersionSettings } from "../config/endpoints.ts";
import { commonPreset } from "../schema/common-preset.ts";
import { filtersPlugin } from "../schema/filters/plugin.ts";
import { changesPlugin } from "../schema/plugins/changes.ts";
import type { Warn } from "../schema/plugins/diagnostics.ts";
import { directiveTagsPlugin } from "../schema/plugins/directive-tags.ts";
import { NoGeneratedMutationsPlugin } from "../schema/plugins/no-generated-mutations.ts";
import { NullableRelationsPlugin } from "../schema/plugins/nullable-relations.ts";
import { ServedAsPlugin } from "../schema/plugins/served-as.ts";

/**
 * The partners' PostGraphile instance: views to read, functions to write. Each later version is
 * made the same way, from its own settings.
 */
export function versionPreset(settings: VersionSettings, warn: Warn): GraphileConfig.Preset {
  return {
    extends: [commonPreset(settings, warn)],
    plugins: [
      NoGeneratedMutationsPlugin,
      NullableRelationsPlugin,
      ServedAsPlugin,
      filtersPlugin(warn),
      changesPlugin(settings.limits.pageSize, warn),
      directiveTagsPlugin(settings.directiveTags, warn),
    ],
  };
}
