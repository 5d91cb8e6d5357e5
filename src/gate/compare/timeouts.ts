// SHIM
export { callTooSlow, hasTimedOut, rowsTooSlow } from "./as-caller.ts";
