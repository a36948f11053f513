/** What the readers of JSON and of YAML have in common. */

export interface ParsedText {
  value: unknown;
  /** The line of the field at `path`, or of the nearest one above it that exists. */
  lineOf: (path: readonly PropertyKey[]) => number;
}

/** It never quotes the text, which may be secret. */
export interface SyntaxFault {
  line: number;
  cause: string;
}

export const REPEATED_FIELD = 'a field is given a second time';

/** Causes that an editor does not show, or that no parser's own message would point to. */
const HIDDEN_CAUSES: [{ test(line: string): boolean }, string][] = [
  [
    { test: (line) => line.includes('\0') },
    'it has a NUL byte, as UTF-16 without a byte-order mark does; save it as UTF-8',
  ],
  [/^\s*```/, 'it has the ``` of a Markdown page; remove that line'],
  [/[\u00A0\u202F]/, 'it has a no-break space; type a plain one'],
  [/[“”‘’]/, 'it has curly quotes; type straight ones'],
];

export function lineAt(text: string, offset: number): number {
  return text.slice(0, offset).split('\n').length;
}

export function syntaxFault(text: string, offset: number, parsersCause: string): SyntaxFault {
  const line = lineAt(text, offset);
  const words = text.split('\n', line).at(-1) ?? '';
  return { line, cause: HIDDEN_CAUSES.find(([pattern]) => pattern.test(words))?.[1] ?? parsersCause };
}
