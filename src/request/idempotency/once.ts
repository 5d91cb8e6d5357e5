import type { ExecutionResult } from "graphql";
import { codeOf } from "../../common/errors.ts";
import { Refusal } from "../../common/refusal.ts";
import { overLimit } from "../../limits/size.ts";
import type { LoanClient } from "../../postgres/adaptor.ts";
import { SharedTransaction } from "../../postgres/shared-transaction.ts";
import { NOT_PERMITTED, SERIALIZATION_FAILURE, UNIQUE_VIOLATION } from "../../postgres/sqlstate.ts";
import {
  claimKey,
  commitAnswer,
  forgetExpired,
  type KeyedRequest,
} from "../../store/idempotency.ts";
import { isStoreMissing } from "../../store/schema.ts";
import type { Job } from "../admission.ts";
import { type Answer, answerText, parseAnswer } from "../answer.ts";
import { answerTo, start } from "../run.ts";
import { errandOf } from "../shares.ts";

/** Frees the key, and the mutation's locks, of a gateway that vanished in mid-transaction. */
const IDLE_MS = 60_000;

/** Failures that say nothing of the request, so that the same one may succeed next time. */
const PASSING = ["TRY_AGAIN", "STATEMENT_TIMEOUT", "PERMISSION_DENIED", "INTERNAL_ERROR"];

const CLASHES = [SERIALIZATION_FAILURE, UNIQUE_VIOLATION];

/**
 * Gives the key's stored answer, or else runs the mutation. The mutation and its key commit
 * together or not at all, so no crash can leave one without the other.
 */
export function runOnce(job: Job, keyed: KeyedRequest): Promise<Answer> {
  const { exchange } = job;
  const { services, endpoint } = exchange;
  const { retentionHours, answerBytes } = services.config.idempotency;
  const { statementTimeoutMs } = endpoint.settings.limits;
  const settings = {
    statement_timeout: String(statementTimeoutMs),
    idle_in_transaction_session_timeout: String(IDLE_MS),
  };
  const transact = async (client: LoanClient): Promise<Answer> => {
    const stored = await lookUp(client, keyed);
    if (stored !== undefined) {
      exchange.isRepeat = true;
      return parseAnswer(stored);
    }
    const transaction = new SharedTransaction(client, settings, 2 * statementTimeoutMs);
    const { withPgClient } = transaction;
    const answer = answerTo(job, (await start(job, { withPgClient })) as ExecutionResult);
    if (!transaction.hasWork && mayPass(answer)) return answer;
    const text = answerText(answer);
    if (Buffer.byteLength(text) > answerBytes) throw tooLarge(answerBytes);
    await commitAnswer(client, keyed, text, retentionHours, transaction.returnToLogin());
    return answer;
  };
  return endpoint.pools.primary(settings, transact, errandOf(job)).catch((error: unknown) => {
    // Above READ COMMITTED, the key's row or the commit may clash with another transaction.
    throw CLASHES.includes(codeOf(error) ?? "") ? inUse() : error;
  });
}

/** Gives the first answer, or else holds the key for this request. */
async function lookUp(client: LoanClient, keyed: KeyedRequest): Promise<string | undefined> {
  const { isHeld, answer, isSameRequest, hasExpired } = await claimKey(client, keyed).catch(
    (error: unknown) => {
      throw isStoreMissing(error) || codeOf(error) === NOT_PERMITTED ? unavailable(error) : error;
    },
  );
  if (answer !== null) {
    if (isSameRequest) return answer;
    const message = "This Idempotency-Key came with another request before. Use a new key.";
    throw new Refusal("IDEMPOTENCY_KEY_REUSED", message);
  }
  if (!isHeld) throw inUse();
  if (hasExpired) await forgetExpired(client, keyed);
  return undefined;
}

function mayPass({ data, errors = [] }: Answer): boolean {
  if (data === undefined) return true;
  return errors.some(({ extensions }) => PASSING.includes(extensions?.code as string));
}

function inUse(): Refusal {
  const message = "A request with this Idempotency-Key is still running. Send it again shortly.";
  return new Refusal("IDEMPOTENCY_KEY_IN_USE", message, { headers: { "Retry-After": "1" } });
}

function tooLarge(limit: number): Refusal {
  const what = "The answer, which is stored for its Idempotency-Key, has more bytes than";
  return overLimit("ANSWER_TOO_LARGE", what, limit, "Nothing was changed. Select fewer fields.");
}

/** Running the mutation all the same would break the promise that its caller retries on. */
function unavailable(error: unknown): Refusal {
  const cause = new Error(
    "The endpoint's database has no stillgate.idempotency_keys that its login may use. Run: stillgate reload",
    { cause: error },
  );
  const message = "Idempotency-Key cannot be honoured yet, so nothing was run. Try again.";
  return new Refusal("IDEMPOTENCY_UNAVAILABLE", message, { cause });
}
