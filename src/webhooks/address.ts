// A webhook's URL comes from outside, and must not lead the gateway into its own network.
import type { LookupAddress } from "node:dns";
import { lookup } from "node:dns/promises";
import { isIP } from "node:net";
import ipaddr from "ipaddr.js";
import { usageError } from "../common/errors.ts";

const MAX_URL_LENGTH = 2000;
/** Outside it, an IPv6 address is not routed, or stands for one of IPv4. */
const GLOBAL_IPV6 = ipaddr.parseCIDR("2000::/3");

export type Resolver = (host: string) => Promise<LookupAddress[]>;

/** Where deliveries may go. */
export interface Reach {
  /** CIDRs that are allowed although they are private, and by plain HTTP. */
  allow: string[];
  resolve?: Resolver | undefined;
}

const refused = (message: string, hint?: string): Error =>
  usageError("WEBHOOK_URL_REFUSED", message, hint);

export function parseWebhookUrl(text: string): URL {
  const url = text.length <= MAX_URL_LENGTH ? URL.parse(text) : null;
  if (!url || !/^https?:$/.test(url.protocol)) {
    throw refused(
      `The URL must begin with https://, and have at most ${MAX_URL_LENGTH} characters.`,
    );
  }
  if (url.username || url.password) {
    throw refused(
      "The URL must not hold a user or password.",
      "The signature shows who sent a delivery.",
    );
  }
  return url;
}

/** Without the brackets of an IPv6 address. */
export function hostOf(url: URL): string {
  return url.hostname.replace(/^\[|\]$/g, "");
}

/** All the addresses of the URL's host. It throws unless each of them may be reached. */
export async function addressesOf(url: URL, { allow, resolve }: Reach): Promise<LookupAddress[]> {
  const host = hostOf(url);
  const needsHttps = (): Error =>
    refused(
      "The URL must begin with https://.",
      "Plain HTTP is only for addresses in WEBHOOKS_ALLOW.",
    );
  if (url.protocol === "http:" && allow.length === 0) throw needsHttps();
  const family = isIP(host);
  const found = family
    ? [{ address: host, family }]
    : await (resolve ? resolve(host) : lookup(host, { all: true }));
  for (const { address } of found) {
    const ip = ipaddr.process(address);
    const isWithin = (range: ReturnType<typeof ipaddr.parseCIDR>): boolean =>
      range[0].kind() === ip.kind() && ip.match(range);
    if (allow.some((range) => isWithin(parseRange(range)))) continue;
    if (ip.range() !== "unicast" || (ip.kind() === "ipv6" && !isWithin(GLOBAL_IPV6))) {
      throw refused(
        `${host} leads to a private, loopback or reserved address.`,
        "If the gateway is meant to reach it, add its range to WEBHOOKS_ALLOW.",
      );
    }
    if (url.protocol === "http:") throw needsHttps();
  }
  return found;
}

function parseRange(range: string): ReturnType<typeof ipaddr.parseCIDR> {
  return ipaddr.parseCIDR(range.includes("/") ? range : `${range}/${isIP(range) === 4 ? 32 : 128}`);
}
