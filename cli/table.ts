import { escapeCharacter } from '../sidecar/errors/quote.ts';

export type Cell = string | number;

/** What a terminal gives two columns. */
const WIDE = /^[\p{sc=Han}\p{sc=Hangul}\p{Emoji_Presentation}\u3000-\u30FF\uFF01-\uFF60]/u;

/** Columns padded to their widest cell, as kubectl prints them. */
export function formatTable(header: string[], rows: Cell[][]): string {
  const lines = [header, ...rows].map((row) => row.map((cell) => printable(String(cell))));
  const widths = header.map((_, column) =>
    lines.reduce((widest, line) => Math.max(widest, widthOf(line[column] ?? '')), 0),
  );
  const pad = (line: string[]): string =>
    line.map((cell, at) => cell + ' '.repeat((widths[at] ?? 0) - widthOf(cell))).join('   ');
  return lines.map((line) => pad(line).trimEnd()).join('\n');
}

function widthOf(cell: string): number {
  if (/^[ -~]*$/.test(cell)) return cell.length;
  const characters = Array.from(new Intl.Segmenter().segment(cell));
  return characters.reduce((width, { segment }) => width + (WIDE.test(segment) ? 2 : 1), 0);
}

export function formatPercent(share: number): string {
  return `${(share * 100).toFixed(share > 0 && share < 0.01 ? 2 : 1)}%`;
}

/** Escapes, as JSON would, whatever a terminal would obey or reorder the line for. */
export function printable(text: string): string {
  return text.replace(/[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu, escapeCharacter);
}
