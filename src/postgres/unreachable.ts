import { codeOf, messageOf, StillgateError } from "../common/errors.ts";
import type { Server } from "./url.ts";

export interface Failure {
  server: Server;
  error: unknown;
}

/** By an error's code and message. The first that matches counts. */
const HINTS: [RegExp, string][] = [
  [
    /ERR_TLS_CERT_ALTNAME_INVALID/,
    "Use the name that the certificate has, or sslmode=verify-ca with sslrootcert.",
  ],
  [/CERT_HAS_EXPIRED|CERT_NOT_YET_VALID|CERT_REVOKED/, "Renew the server's certificate."],
  [
    /SELF_SIGNED|UNABLE_TO_(GET_ISSUER|VERIFY)|CERT_SIGNATURE/,
    "Add sslrootcert=FILE to the URL, with the certificate of the authority that signed the server's.",
  ],
  [/does not support SSL/, "Turn ssl on in the server, or weaken sslmode in the URL."],
  [/client certificate|certificate required/i, "Add sslcert=FILE and sslkey=FILE to the URL."],
  [/ERR_OSSL/, "Check that sslkey belongs to sslcert, and that sslpassword opens it."],
  [/require_auth/, "Check the server's pg_hba.conf, or allow that method in require_auth."],
  [/channel binding/, "It needs TLS and a SCRAM password. Or take channel_binding out of the URL."],
  [
    /target_session_attrs/,
    "Name every server of the cluster in the URL, with commas between them.",
  ],
  [/^28P01|password must be/, "Check the user and the password in the URL."],
  [/^28000/, "Check the user and sslmode in the URL, and the server's pg_hba.conf."],
  [/^3D000/, "Create the database, or mend its name in the URL."],
  [/^53300/, "Close some connections, or raise max_connections."],
];

/** Says what each server answered, and what to do about the first answer that tells. */
export function unreachable(database: string, failures: Failure[]): StillgateError {
  const reasons = failures.map(
    ({ server: { host, port }, error }) => `${host}:${port}/${database}: ${messageOf(error)}`,
  );
  const [hint = "Check that the server is running and that the database URL is right."] =
    failures.flatMap(({ error }) => {
      const text = `${codeOf(error) ?? ""} ${messageOf(error)}`;
      return HINTS.find(([pattern]) => pattern.test(text))?.[1] ?? [];
    });
  const message = `Cannot connect to PostgreSQL at ${reasons.join("; nor at ")}`;
  return new StillgateError("DATABASE_UNREACHABLE", message, { hint, cause: failures[0]?.error });
}
