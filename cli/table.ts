type Cell = string | number;

/** Columns padded to their widest cell, as kubectl prints them. */
export function formatTable(header: string[], rows: Cell[][]): string {
  const lines = [header, ...rows].map((row) => row.map(String));
  const widths = header.map((_, column) =>
    lines.reduce((widest, line) => Math.max(widest, line[column]?.length ?? 0), 0),
  );
  const pad = (line: string[]): string => line.map((cell, at) => cell.padEnd(widths[at] ?? 0)).join('   ');
  return lines.map((line) => pad(line).trimEnd()).join('\n');
}

export function formatPercent(share: number): string {
  return `${(share * 100).toFixed(1)}%`;
}
