// SHIM
export * from "../../sql/script/script.ts";
