// SHIM
export * from "../../sql/script/source.ts";
