// SHIM
export * from "../sql/parser.ts";
