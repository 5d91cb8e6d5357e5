import { PgSimplifyInflectionPreset } from "@graphile/simplify-inflection";
import { makeV4Preset } from "postgraphile/presets/v4";
import { type EndpointSettings, rolesOf } from "../config/endpoints.ts";
import { PagesPlugin } from "./pages/plugin.ts";
import { PagedViewsPlugin } from "./pages/views.ts";
import { declaredSubscriptionsPlugin } from "./plugins/declared-subscriptions.ts";
import { recoverableErrorsPlugin, type Warn } from "./plugins/diagnostics.ts";
import { DistinctNamesPlugin } from "./plugins/distinct-names.ts";
import { ComputedColumnsPlugin } from "./plugins/functions/computed-columns.ts";
import { leftOutFunctionsPlugin } from "./plugins/functions/left-out.ts";
import { overloadsPlugin } from "./plugins/functions/overloads.ts";
import { grantsPlugin } from "./plugins/grants.ts";
import { ProvenNotNullPlugin } from "./plugins/proven-not-null.ts";
import { RememberedBehaviorsPlugin } from "./plugins/remembered-behaviors.ts";
import { ServedEnumsPlugin } from "./plugins/served-enums.ts";
import { SourcesPlugin } from "./sources/plugin.ts";
import { exactValuesPlugins } from "./values/preset.ts";

/** What every endpoint's PostGraphile instance has in common. */
export function commonPreset(settings: EndpointSettings, warn: Warn): GraphileConfig.Preset {
  const roles = rolesOf(settings);
  const v4 = makeV4Preset({
    ignoreRBAC: false,
    dynamicJson: true,
    simpleCollections: settings.simpleLists ? "both" : "omit",
  });
  return {
    extends: settings.naming === "simple" ? [v4, PgSimplifyInflectionPreset] : [v4],
    plugins: [
      RememberedBehaviorsPlugin,
      ServedEnumsPlugin,
      ProvenNotNullPlugin,
      DistinctNamesPlugin,
      recoverableErrorsPlugin(warn),
      grantsPlugin(roles),
      leftOutFunctionsPlugin(roles, warn),
      overloadsPlugin(roles),
      ComputedColumnsPlugin,
      declaredSubscriptionsPlugin(warn),
      PagesPlugin,
      PagedViewsPlugin,
      ...exactValuesPlugins(),
      SourcesPlugin,
    ],
    // The gateway fills the context itself, as a connection's pool depends on the operation.
    disablePlugins: ["PgContextPlugin"],
  };
}
