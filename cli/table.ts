export type Cell = string | number;

/** Columns padded to their widest cell, as kubectl prints them. */
export function formatTable(header: string[], rows: Cell[][]): string {
  const lines = [header, ...rows].map((row) => row.map((cell) => printable(String(cell))));
  const widths = header.map((_, column) =>
    lines.reduce((widest, line) => Math.max(widest, line[column]?.length ?? 0), 0),
  );
  const pad = (line: string[]): string => line.map((cell, at) => cell.padEnd(widths[at] ?? 0)).join('   ');
  return lines.map((line) => pad(line).trimEnd()).join('\n');
}

export function formatPercent(share: number): string {
  return `${(share * 100).toFixed(share > 0 && share < 0.01 ? 2 : 1)}%`;
}

/** Escapes, as JSON would, whatever a terminal would obey or reorder the line for. */
export function printable(text: string): string {
  return text.replace(
    /[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}
