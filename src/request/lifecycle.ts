import { Refusal } from "../common/refusal.ts";
import { brownoutUntil, successorOf, sunsetFor } from "../contract/lifecycle.ts";
import type { Endpoint } from "../endpoints/endpoint.ts";
import type { RequestServices } from "./services.ts";

/** `mountPath` is where a host application has mounted the gateway, if it has. */
export function publicUrlOf({ config }: RequestServices, path: string, mountPath = ""): string {
  // It comes as the caller wrote it, with or without escapes.
  const mount = encodeURI(mountPath).replaceAll("%25", "%");
  return `${config.publicUrl ?? config.basePath ?? mount}${path}`;
}

/** The successor that the contract names, or else the next version, once it is served. */
function successorUrl(
  services: RequestServices,
  { contract, settings }: Endpoint,
  mountPath?: string,
): string | undefined {
  const name = successorOf(settings.name, contract?.lifecycle);
  const path = services.endpoints.named(name)?.settings.path;
  return path && publicUrlOf(services, path, mountPath);
}

/** RFC 9745 and RFC 8594. */
export function lifecycleHeaders(
  services: RequestServices,
  endpoint: Endpoint,
  partner: string | undefined,
  mountPath?: string,
): [name: string, value: string][] {
  const lifecycle = endpoint.contract?.lifecycle;
  if (!lifecycle?.deprecated && !lifecycle?.sunset) return [];
  const { deprecated, sunset } = lifecycle;
  const successor = successorUrl(services, endpoint, mountPath);
  const headers = {
    Deprecation: deprecated && `@${Math.floor(Date.parse(deprecated) / 1000)}`,
    Sunset: sunset && new Date(sunsetFor(lifecycle, partner)).toUTCString(),
    Link: successor && `<${successor}>; rel="successor-version"`,
  };
  return Object.entries(headers).flatMap(([name, value]) => (value ? [[name, value]] : []));
}

/** Refuses a partner for whom the version has ended, or is in a brownout. */
export function assertInService(
  services: RequestServices,
  endpoint: Endpoint,
  partner: string | undefined,
  mountPath?: string,
): void {
  const lifecycle = endpoint.contract?.lifecycle;
  if (!lifecycle?.sunset) return;
  const now = Date.now();
  const sunsetAt = sunsetFor(lifecycle, partner);
  const until = brownoutUntil(lifecycle, partner, now);
  if (now < sunsetAt && until === undefined) return;

  const { name } = endpoint.settings;
  const successor = successorUrl(services, endpoint, mountPath);
  const sunset = new Date(sunsetAt).toISOString();
  const advice = successor ? ` Use ${successor}.` : "";
  const extensions = { sunset, successor };
  if (now >= sunsetAt || until === undefined) {
    throw new Refusal("VERSION_RETIRED", `${name} ended on ${sunset}.${advice}`, { extensions });
  }
  throw new Refusal(
    "VERSION_BROWNOUT",
    `${name} is switched off until ${new Date(until).toISOString()}, as it ends on ${sunset}.${advice}`,
    { extensions, headers: { "Retry-After": String(Math.ceil((until - now) / 1000)) } },
  );
}
