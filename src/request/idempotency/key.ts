import { createHash } from "node:crypto";
import { OperationTypeNode, print } from "graphql";
import type { Identity } from "../../auth/identity.ts";
import { ExactNumber, stringifyExactJson } from "../../common/exact-json.ts";
import { memo } from "../../common/memo.ts";
import { isRecord } from "../../common/records.ts";
import { Refusal } from "../../common/refusal.ts";
import type { KeyedRequest } from "../../store/idempotency.ts";
import type { Job } from "../admission.ts";

const MAX_KEY_LENGTH = 255;

/** The draft's form, a Structured Field string. */
const QUOTED = /^"((?:[ !#-[\]-~]|\\["\\])*)"$/;
/** What most clients send. It has no comma, which is what joins two headers. */
const BARE = /^[!#-+\--~]+$/;

/** These differ between two tokens of one user. */
const PER_TOKEN = ["iat", "nbf", "exp", "jti"];

const textOf = memo(() => "", print);

/** Undefined unless a mutation came with a key. A query is safe to repeat without one. */
export function keyedRequestOf(job: Job): KeyedRequest | undefined {
  const [given, { endpoint }, { identity }] = [job.ask.idempotencyKey, job.exchange, job.caller];
  const { operation, variables } = job.call;
  if (given == null || operation.type !== OperationTypeNode.MUTATION) return undefined;
  if (identity.kind === "anonymous" || operation.signIns > 0) {
    const reason = "A stranger has no keys, and an answer that holds a token is never stored.";
    throw new Refusal("BAD_REQUEST", `Send this without an Idempotency-Key. ${reason}`);
  }
  const [{ name }, caller] = [endpoint.settings, callerOf(identity)];
  const intent = job.ask.intent ?? textOf(operation.document);
  return {
    endpoint: name,
    caller,
    id: hashOf([name, caller, parseKey(given)]),
    // With the role, an answer never reaches one who could not have asked for it.
    requestHash: hashOf([identity.role, intent, operation.name, variables]),
  };
}

function parseKey(given: unknown): string {
  const text = typeof given === "string" ? given : "";
  const key = BARE.test(text) ? text : QUOTED.exec(text)?.[1]?.replace(/\\(.)/g, "$1");
  if (key && key.length <= MAX_KEY_LENGTH) return key;
  throw new Refusal(
    "BAD_REQUEST",
    `Send one Idempotency-Key of 1 to ${MAX_KEY_LENGTH} ASCII characters, such as a UUID. Put it in double quotes if it has a space or a comma.`,
  );
}

/** It must outlast a credential, as a retry may come with a new one. */
function callerOf({ partner, subject, claims }: Identity): string {
  if (partner !== undefined) return `partner:${partner}`;
  const isNamed = [claims.sub, claims.user_id].some(
    (name) => (typeof name === "string" || typeof name === "number") && subject === `user:${name}`,
  );
  if (isNamed) return subject;
  const lasting = Object.entries(claims).filter(([name]) => !PER_TOKEN.includes(name));
  return `claims:${hashOf(Object.fromEntries(lasting)).toString("hex")}`;
}

function hashOf(value: unknown): Buffer {
  return createHash("sha256")
    .update(stringifyExactJson(inOrder(value)))
    .digest();
}

/** Some languages write a map's members in another order each time. */
function inOrder(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(inOrder);
  if (!isRecord(value) || value instanceof ExactNumber) return value;
  const names = Object.keys(value).sort();
  return Object.fromEntries(names.map((name) => [name, inOrder(value[name])]));
}
