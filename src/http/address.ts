import type { IncomingMessage } from "node:http";
import { isIP } from "node:net";
import { ipKeyGenerator } from "express-rate-limit";
import proxyaddr from "proxy-addr";

/** What limits "for each address" count against. IPv6 callers are grouped by their /56. */
export type AddressReader = (request: IncomingMessage) => string;

/** Believes X-Forwarded-For only as far as the given hops or networks. */
export function createAddressReader(trustProxy: number | string[]): AddressReader {
  const isTrusted =
    typeof trustProxy === "number"
      ? (_: string, hop: number) => hop < trustProxy
      : proxyaddr.compile(trustProxy);
  return (request) => {
    const address = withoutPort(
      proxyaddr(request, (each, hop) => isTrusted(withoutPort(each), hop)),
    );
    return isIP(address) ? ipKeyGenerator(address) : "unknown";
  };
}

/** Some proxies append the caller's port, which would make each connection a new caller. */
function withoutPort(address = ""): string {
  return address.replace(/^\[(.+)\](:\d+)?$/, "$1").replace(/^([\d.]+):\d+$/, "$1");
}
