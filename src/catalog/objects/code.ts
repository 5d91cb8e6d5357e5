// SHIM
export * from "../../sql/code.ts";
export { wordAt } from "../../sql/tokens.ts";
