import { runInContext } from "node:vm";
import { TestEnvironment } from "jest-environment-node";

const BUILT_INS =
  `Array BigInt Boolean Buffer Error Function JSON Map Math Number Object Promise Proxy
  Reflect RegExp Set String Symbol WeakMap WeakSet globalThis performance process`.split(/\s+/);

/** In Jest's sandbox each use of a global goes through a proxy. A constant of the same name does not. */
export default class FastGlobals extends TestEnvironment {
  async setup() {
    await super.setup();
    runInContext(`const { ${BUILT_INS.join(", ")} } = this;`, this.getVmContext());
  }
}
