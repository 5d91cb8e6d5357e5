import { errorAt, type Source } from "./source.ts";
import { splitStatements, type Statement } from "./split.ts";

/** A parsed file, none of whose statements can end or alter the caller's transaction. */
export interface Script {
  source: Source;
  statements: Statement[];
  /** False if it runs outside any transaction, where its own BEGIN and COMMIT are real. */
  transactional?: boolean;
}

export async function parseScript(source: Source): Promise<Script> {
  const statements = await splitStatements(source);
  const offender = statements.find(({ control }) => control === "other");
  if (!offender) return { source, statements };
  const message = "a file cannot control the transaction that it runs in";
  throw errorAt(source, offender.offset, "MIGRATION_TRANSACTION_CONTROL", message, {
    hint:
      "Only a plain BEGIN or COMMIT is allowed. A DO block with an EXCEPTION clause can stand in " +
      "for a savepoint. Where the file has run already, accept the edit with: stillgate migrate repair",
  });
}

/** Throws, with `hint`, at the first statement that cannot run in a transaction. */
export function requireTransactional({ source, statements }: Script, hint: string): void {
  const offender = statements.find(({ transactional }) => !transactional);
  if (!offender) return;
  const message = "this statement cannot run in a transaction";
  throw errorAt(source, offender.offset, "MIGRATION_MIXED", message, { hint });
}
