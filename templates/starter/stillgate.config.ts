import type { UserConfig } from "stillgate";

// Every key is optional. Secrets belong in the environment: DATABASE_URL, JWT_SECRET.
export default {
  endpoints: {
    // Your own apps, at /graphql: the schema as it is today.
    internal: { schemas: ["internal"] },
    // Partners, at /v1/graphql: what test/contract/v1 promises, and nothing else.
    v1: { schemas: ["api_v1"], limits: { requestsPerMinute: 600, pageSize: 100 } },
  },
  gate: {
    // Rehearse migrations on a private copy, made on this machine, so the database runs each once.
    copy: true,
    // Refuse a migration that could not be checked in full. --no-strict lets one through.
    strict: true,
  },
} satisfies UserConfig;
