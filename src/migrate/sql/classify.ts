// SHIM
export * from "../../sql/script/classify.ts";
