import { defineConfig } from "stillgate";
// One by one: the package's preset also loads filter operators, which need a filter plugin of its own.
import { PostgisCodecPlugin } from "graphile-postgis/plugins/codec.js";
import { PostgisExtensionDetectionPlugin } from "graphile-postgis/plugins/detect-extension.js";
import { PostgisInflectionPlugin } from "graphile-postgis/plugins/inflection.js";
import { PostgisRegisterTypesPlugin } from "graphile-postgis/plugins/register-types.js";

export default defineConfig({
  endpoints: {
    internal: false,
    v1: {
      plugins: [
        PostgisCodecPlugin,
        PostgisInflectionPlugin,
        PostgisExtensionDetectionPlugin,
        PostgisRegisterTypesPlugin,
      ],
    },
  },
});
