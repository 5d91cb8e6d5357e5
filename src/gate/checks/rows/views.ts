// SHIM
import type { ServedApi } from "../../compare/api.ts";

export const isProvedByViews: (api: ServedApi, name: string) => Promise<boolean> = () =>
  Promise.resolve(false);
