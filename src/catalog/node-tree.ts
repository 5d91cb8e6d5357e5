/** A node of a pg_node_tree, written `{TYPE :field value …}`. */
export interface TreeNode {
  type: string;
  fields: Record<string, TreeValue>;
}

export type TreeValue = TreeNode | TreeValue[] | string;

export function parseNodeTree(text: string): TreeValue {
  const tokens = text.match(/[(){}]|(?:\\[^]|[^ \n\t(){}\\])+/g) ?? [];
  let position = 0;
  const isAt = (token: string): boolean => (tokens[position] ?? token) === token;

  function readValue(): TreeValue {
    const token = tokens[position++] ?? "";
    if (token === "{") return readNode();
    if (token !== "(") return token;
    const items = [];
    while (!isAt(")")) items.push(readValue());
    position++;
    return items;
  }

  function readNode(): TreeNode {
    const node: TreeNode = { type: tokens[position++] ?? "", fields: {} };
    while (!isAt("}")) {
      const label = readValue();
      // Anything else is one of the bytes of a constant.
      if (typeof label === "string" && label.startsWith(":")) {
        node.fields[label.slice(1)] = readValue();
      }
    }
    position++;
    return node;
  }

  return readValue();
}

/** The nodes of a list, or the one node; none for a scalar or for NULL. */
export function nodesOf(value: TreeValue | undefined): TreeNode[] {
  if (value === undefined || typeof value === "string") return [];
  return Array.isArray(value) ? value.flatMap(nodesOf) : [value];
}

/** Those nodes, and every node within them. */
export function descendantsOf(value: TreeValue | undefined): TreeNode[] {
  return nodesOf(value).flatMap((node) => [node, ...descendantsOf(Object.values(node.fields))]);
}
