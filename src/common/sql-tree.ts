import type { Node } from "libpg-query";

type NodeType = Node extends infer Each ? (Each extends unknown ? keyof Each : never) : never;
export type NodeOf<Type extends NodeType> = Extract<Node, Record<Type, unknown>>[Type];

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
