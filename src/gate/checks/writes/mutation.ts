// SHIM
export { mutationCall, mutationsOf } from "../../inputs/mutation.ts";
