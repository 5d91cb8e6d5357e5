import type { VersionSettings } from "../config/endpoints.ts";
import { commonPreset, type Warn } from "./common-preset.ts";
import { directiveTagsPlugin } from "./plugins/directive-tags.ts";
import { NoGeneratedMutationsPlugin } from "./plugins/no-generated-mutations.ts";
import { NullableRelationsPlugin } from "./plugins/nullable-relations.ts";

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
      directiveTagsPlugin(settings.directiveTags, warn),
    ],
  };
}
