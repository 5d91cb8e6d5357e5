// SHIM
export { findSecretsIn } from "./secrets.ts";
