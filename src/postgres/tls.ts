import { existsSync, readFileSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import tls, { type ConnectionOptions } from "node:tls";
import { codeOf, messageOf, usageError } from "../common/errors.ts";
import type { DatabaseUrl, Server } from "./url.ts";

/** One way to talk to a server: TLS with these options, or plain text. */
export type Encryption = ConnectionOptions | false;

const LOOPBACK = /^(localhost|127(\.\d+){3}|::1)$/i;

/** What `sslmode` allows with this server, in the order to try. */
export function encryptionsFor(url: DatabaseUrl, { host }: Server): (() => Encryption)[] {
  const [plain, secure] = [(): Encryption => false, (): Encryption => tlsOptions(url)];
  if (host.startsWith("/")) return [plain];
  switch (url.sslMode ?? (LOOPBACK.test(host) ? "allow" : "prefer")) {
    case "disable":
      return [plain];
    case "allow":
      return [plain, secure];
    case "prefer":
      return [secure, plain];
    default:
      return [secure];
  }
}

/** The files are read for each connection, so a renewed certificate needs no restart. */
function tlsOptions({ sslMode, parameters }: DatabaseUrl): ConnectionOptions {
  const read = (name: string, usual: string): Buffer | undefined =>
    readPem(name, parameters[name], usual);
  const ca = parameters.sslrootcert === "system" ? systemRoots() : read("sslrootcert", "root.crt");
  const cert = read("sslcert", "postgresql.crt");
  const identity = cert && {
    cert,
    key: read("sslkey", "postgresql.key"),
    passphrase: parameters.sslpassword,
  };
  const options = { ...identity, ca, crl: read("sslcrl", "root.crl") };
  // A public authority vouches for anyone's name, so its word counts only with the name checked.
  if (sslMode === "verify-full" || (sslMode === "verify-ca" && !ca)) {
    return { ...options, rejectUnauthorized: true };
  }
  return { ...options, rejectUnauthorized: ca !== undefined, checkServerIdentity: () => undefined };
}

/** Without the parameter, libpq takes the file of the `usual` name, if there is one. */
function readPem(name: string, path: string | undefined, usual: string): Buffer | undefined {
  const file = path ?? join(homedir(), ".postgresql", usual);
  if (path === undefined && !existsSync(file)) return undefined;
  let content: Buffer;
  try {
    content = readFileSync(file);
  } catch (error) {
    const problem = `cannot be read (${codeOf(error) ?? messageOf(error)})`;
    throw unusable(name, file, problem, "Give the path of a PEM file that this user may read.");
  }
  if (content.includes("-----BEGIN ")) return content;
  throw unusable(name, file, "is not PEM text", "Convert it with openssl, and save it as ASCII.");
}

function unusable(name: string, file: string, problem: string, hint: string): Error {
  // People paste the key itself where its path belongs.
  const shown = file.includes("-----") ? "" : `, ${file},`;
  return usageError("INVALID_CONFIG", `The database URL's ${name}${shown} ${problem}.`, hint);
}

/** Undefined stands for the roots that Node brings, which are all that Node 20 can offer. */
function systemRoots(): string[] | undefined {
  if (!("getCACertificates" in tls)) return undefined;
  return [...tls.getCACertificates("system"), ...tls.getCACertificates("default")];
}
