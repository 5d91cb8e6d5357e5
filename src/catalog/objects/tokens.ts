// SHIM
export * from "../../sql/tokens.ts";
