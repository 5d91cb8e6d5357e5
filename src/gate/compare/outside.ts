// SHIM
export { assertStaysInside, staysInside } from "./sources.ts";
