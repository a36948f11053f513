import {
  findNodeAtLocation,
  getNodeValue,
  parseTree,
  printParseErrorCode,
  type Node,
  type ParseError,
} from 'jsonc-parser';
import { parseJson } from './json.ts';
import { REPEATED_FIELD, lineAt, syntaxFault, type ParsedText, type SyntaxFault } from './parsed-text.ts';

/** JSON as people write it, with comments and trailing commas. Each text in it is trimmed. */
export function parseJsonText(text: string): ParsedText | SyntaxFault {
  const errors: ParseError[] = [];
  try {
    const tree = parseTree(text, errors, { allowTrailingComma: true });
    const [error] = errors;
    if (error) {
      const words = printParseErrorCode(error.error).split(/(?=[A-Z])/);
      return syntaxFault(text, error.offset, words.join(' ').toLowerCase());
    }
    if (!tree) return { line: 1, cause: 'it is empty' };
    const repeat = repeatedName(tree);
    if (repeat) return syntaxFault(text, repeat.offset, REPEATED_FIELD);
    return { value: trimmed(getNodeValue(tree)), lineOf: (path) => lineAt(text, offsetOf(tree, path)) };
  } catch {
    return { line: 1, cause: 'it is nested too deeply' };
  }
}

/** A copy without spaces around its texts. Throws if `value` contains itself. */
export function trimmed(value: unknown): unknown {
  const text = JSON.stringify(value, (_, one: unknown) => {
    if (typeof one === 'number' && !Number.isFinite(one)) return String(one);
    return typeof one === 'string' ? one.trim() : one;
  });
  return parseJson(text);
}

/** JSON.parse would keep the last, and drop the first in silence. */
function repeatedName(node: Node): Node | undefined {
  const names = new Set<unknown>();
  for (const child of node.children ?? []) {
    const name = child.type === 'property' ? child.children?.[0] : undefined;
    const repeat = name && names.has(name.value) ? name : repeatedName(child);
    if (repeat) return repeat;
    names.add(name?.value);
  }
  return undefined;
}

function offsetOf(tree: Node, path: readonly PropertyKey[]): number {
  const node = findNodeAtLocation(tree, path as (string | number)[]);
  if (!node) return offsetOf(tree, path.slice(0, -1));
  return (node.parent?.type === 'property' ? node.parent : node).offset;
}
