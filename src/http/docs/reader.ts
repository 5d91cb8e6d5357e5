// Who is reading a version's pages.
import type { Request } from "express";
import type { Identity } from "../../auth/identity.ts";
import { isKey } from "../../auth/keys.ts";
import type { Endpoint } from "../../endpoints/endpoint.ts";
import { identify } from "../identity.ts";
import type { Services } from "../services.ts";

export async function identifyReader(
  services: Services,
  endpoint: Endpoint,
  request: Request,
  { needsKey = false } = {},
): Promise<Identity> {
  const authorization = asBearer(request.headers.authorization);
  if (authorization || needsKey || !isPublic(endpoint)) {
    return identify(services, endpoint, request, authorization);
  }
  const { roles, limits } = endpoint.settings;
  return {
    kind: "anonymous",
    subject: `anonymous:${services.addressOf(request)}`,
    role: roles[0],
    claims: {},
    rateLimit: limits.anonymousRequestsPerMinute,
  };
}

/** Whether the reader of one version could also open the pages of this other one. */
export async function mayRead(other: Endpoint, { headers }: Request): Promise<boolean> {
  const credential = asBearer(headers.authorization)
    .replace(/^Bearer +/i, "")
    .trim();
  if (isPublic(other) || !credential) return isPublic(other);
  return other.authenticator.identify(credential).then(Boolean, () => false);
}

function isPublic({ settings }: Endpoint): boolean {
  return settings.kind === "version" && settings.publicDocs;
}

/**
 * A browser can send a key only as HTTP Basic, in whichever box the person put it. It then does so
 * unasked, which is why no path that runs an operation takes this form.
 */
function asBearer(authorization = ""): string {
  const encoded = /^Basic +(\S+) *$/i.exec(authorization)?.[1];
  if (encoded === undefined) return authorization;
  const boxes = Buffer.from(encoded, "base64")
    .toString()
    .split(":")
    .map((box) => box.trim());
  return `Bearer ${boxes.find(isKey) ?? boxes.at(-1) ?? ""}`;
}
