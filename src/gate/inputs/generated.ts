// SHIM
export { type Asker, queryCall } from "./documents.ts";
