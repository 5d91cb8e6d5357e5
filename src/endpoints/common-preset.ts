import { PgSimplifyInflectionPreset } from "@graphile/simplify-inflection";
import { makeV4Preset } from "postgraphile/presets/v4";
import { type EndpointSettings, rolesOf } from "../config/endpoints.ts";
import { declaredSubscriptionsPlugin } from "./plugins/declared-subscriptions.ts";
import { grantsPlugin } from "./plugins/grants.ts";
import { ServedEnumsPlugin } from "./plugins/served-enums.ts";

/** Hears of whatever the build leaves out of the schema. */
export type Warn = (message: string) => void;

/** What every endpoint's PostGraphile instance has in common. */
export function commonPreset(settings: EndpointSettings, warn: Warn): GraphileConfig.Preset {
  const v4 = makeV4Preset({
    ignoreRBAC: false,
    dynamicJson: true,
    simpleCollections: settings.simpleLists ? "both" : "omit",
  });
  return {
    extends: settings.naming === "simple" ? [v4, PgSimplifyInflectionPreset] : [v4],
    plugins: [
      ServedEnumsPlugin,
      grantsPlugin(rolesOf(settings)),
      declaredSubscriptionsPlugin(warn),
    ],
    // The gateway fills the context itself, as a connection's pool depends on the operation.
    disablePlugins: ["PgContextPlugin"],
  };
}
