import { isMap, isNode, isScalar, isSeq, parseAllDocuments, type Document } from 'yaml';
import { messageOf } from '../errors/user-error.ts';
import { trimmed } from './json-text.ts';
import { lineAt, syntaxFault, type ParsedText, type SyntaxFault } from './parsed-text.ts';

/** The documents that hold more than comments. Each text in them is trimmed. */
export function parseYamlText(text: string): ParsedText[] | SyntaxFault {
  // YAML forbids it, and the parser lets it by.
  if (text.includes('\0')) return syntaxFault(text, text.indexOf('\0'), 'it is not text');
  const parsed: ParsedText[] = [];
  // A pretty error quotes the text, which may be a keyring given by mistake.
  for (const document of parseAllDocuments(text, { merge: true, prettyErrors: false, logLevel: 'error' })) {
    const [error] = document.errors;
    if (error) return syntaxFault(text, error.pos[0], error.message);
    const lineOf = (path: readonly PropertyKey[]): number => lineAt(text, offsetIn(document, path));
    try {
      const value = trimmed(document.toJS());
      if (value !== null) parsed.push({ value, lineOf });
    } catch (fault) {
      // Aliases are resolved only now.
      return { line: lineOf([]), cause: messageOf(fault).replace(/\n.*/s, '') };
    }
  }
  return parsed;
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
