// SHIM
export { workingInput } from "../../inputs/search.ts";
