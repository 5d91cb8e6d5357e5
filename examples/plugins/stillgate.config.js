import { defineConfig } from "stillgate";

export default defineConfig({
  endpoints: { internal: false, v1: { pluginFolder: "plugins" } },
});
