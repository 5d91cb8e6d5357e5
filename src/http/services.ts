import type { Queryable } from "../postgres/client.ts";
import type { RequestServices } from "../request/services.ts";
import type { AddressReader } from "./address.ts";

/** The parts of one gateway that its ports use. */
export interface Services extends RequestServices {
  /** The pool for the gateway's own schema. */
  store: Queryable;
  addressOf: AddressReader;
}
