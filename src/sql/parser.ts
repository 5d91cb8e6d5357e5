import { setFlagsFromString } from "node:v8";
import { loadModule, type Node, parseSync } from "libpg-query";

type NodeType = Node extends infer Each ? (Each extends unknown ? keyof Each : never) : never;
export type NodeOf<Type extends NodeType> = Extract<Node, Record<Type, unknown>>[Type];

/**
 * Node 24 needs over 500 MB to optimize the parser's WebAssembly, which would kill a small
 * container in mid-migration. The unoptimized code is fast enough.
 */
export async function loadParser(): Promise<void> {
  setFlagsFromString("--no-wasm-dynamic-tiering");
  setFlagsFromString("--no-wasm-tier-up");
  await loadModule();
}

/** A tree for each statement. Undefined if it is not SQL. */
export function parseStatements(sql: string): Node[] | undefined {
  try {
    return sql.trim() === "" ? [] : (parseSync(sql).stmts ?? []).flatMap(({ stmt }) => stmt ?? []);
  } catch {
    return undefined;
  }
}

/** Every node of a type in a parse tree, outermost first. */
export function nodesOf<Type extends NodeType>(type: Type, tree: unknown): NodeOf<Type>[] {
  const found: NodeOf<Type>[] = [];
  const visit = (value: unknown): void => {
    if (typeof value !== "object" || value === null) return;
    for (const [key, child] of Object.entries(value)) {
      if (key === type) found.push(child as NodeOf<Type>);
      visit(child);
    }
  };
  visit(tree);
  return found;
}

/** The parts of a dotted name. */
export function namesOf(parts: Node[] = []): string[] {
  return parts.map((part) => ("String" in part ? (part.String.sval ?? "") : "*"));
}
