// SHIM
export { exampleOf } from "./values.ts";
