// SHIM
export { isolation } from "../isolation.ts";
