import { errorAt, type Source } from "./source.ts";
import { splitStatements, type Statement } from "./split.ts";

/** A parsed file, none of whose statements can end or alter the caller's transaction. */
export interface Script {
  source: Source;
  statements: Statement[];
}

export async function parseScript(source: Source): Promise<Script & { wrapped: boolean }> {
  const all = await splitStatements(source);
  const wrapped = all[0]?.control === "begin" && all.at(-1)?.control === "commit";
  const statements = wrapped ? all.slice(1, -1) : all;
  const offender = statements.find(({ control }) => control !== undefined);
  if (offender) {
    throw errorAt(
      source,
      offender.offset,
      "MIGRATION_TRANSACTION_CONTROL",
      "a file cannot control the transaction that it runs in",
      {
        hint:
          "Remove the statement. One plain BEGIN … COMMIT around the whole file is allowed, " +
          "and a DO block with an EXCEPTION clause can stand in for a savepoint.",
      },
    );
  }
  return { source, statements, wrapped };
}

/** Throws, with `hint`, at the first statement that cannot run in a transaction. */
export function requireTransactional({ source, statements }: Script, hint: string): void {
  const offender = statements.find(({ transactional }) => !transactional);
  if (!offender) return;
  const message = "this statement cannot run in a transaction";
  throw errorAt(source, offender.offset, "MIGRATION_MIXED", message, { hint });
}
