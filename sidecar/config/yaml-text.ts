import { isMap, isNode, isScalar, isSeq, parseAllDocuments, visit, type Document } from 'yaml';
import { messageOf } from '../errors/user-error.ts';
import { trimmed } from './json-text.ts';
import { REPEATED_FIELD, lineAt, syntaxFault, type ParsedText, type SyntaxFault } from './parsed-text.ts';

const OPTIONS = {
  merge: true,
  // The library compares each key with every earlier one, which takes minutes for a file of the largest size.
  uniqueKeys: false,
  // A pretty error quotes the text, which may be a keyring given by mistake.
  prettyErrors: false,
  logLevel: 'error',
} as const;

/** The documents that hold more than comments. Each text in them is trimmed. */
export function parseYamlText(text: string): ParsedText[] | SyntaxFault {
  // YAML forbids it, and the parser lets it by.
  if (text.includes('\0')) return syntaxFault(text, text.indexOf('\0'), 'it is not text');
  const parsed: ParsedText[] = [];
  for (const document of parseAllDocuments(text, OPTIONS)) {
    const [error] = document.errors;
    if (error) return syntaxFault(text, error.pos[0], error.message);
    const lineOf = (path: readonly PropertyKey[]): number => lineAt(text, offsetIn(document, path));
    try {
      const repeatAt = offsetOfRepeat(document);
      if (repeatAt !== undefined) return syntaxFault(text, repeatAt, REPEATED_FIELD);
      const value = trimmed(document.toJS());
      if (value !== null) parsed.push({ value, lineOf });
    } catch (fault) {
      // Aliases are resolved only now.
      return { line: lineOf([]), cause: messageOf(fault).replace(/\n.*/s, '') };
    }
  }
  return parsed;
}

function offsetOfRepeat(document: Document): number | undefined {
  let offset: number | undefined;
  visit(document, {
    Map(_, { items }) {
      const names = new Set<unknown>();
      for (const { key } of items) {
        if (!isScalar(key)) continue;
        if (names.has(key.value)) offset ??= key.range?.[0];
        names.add(key.value);
      }
    },
  });
  return offset;
}

/** Where the field at `path` begins, or else the nearest one above it that is written out. */
export function offsetIn(document: Document, path: readonly PropertyKey[]): number {
  let node: unknown = document.contents;
  let offset = document.contents?.range?.[0] ?? 0;
  for (const step of path) {
    const pair = isMap(node)
      ? node.items.findLast(({ key }) => isScalar(key) && String(key.value) === String(step))
      : undefined;
    node = isSeq(node) ? node.items[Number(step)] : pair?.value;
    const start = pair?.key ?? node;
    if (isNode(start)) offset = start.range?.[0] ?? offset;
  }
  return offset;
}
