// SHIM
export * from "../../sql/script/split.ts";
