// SHIM
export { readCatalog } from "./objects/read.ts";
