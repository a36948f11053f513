/** From samples to the tables that docs/performance.md has. */

export function quantile(values: number[], share: number): number {
  return (
    values.toSorted((a, b) => a - b)[Math.min(values.length - 1, Math.floor(values.length * share))] ?? NaN
  );
}

export const seconds = (ms: number): string => `${(ms / 1000).toFixed(2)} s`;

/** The median and the worst. */
export const spread = (timesMs: number[]): string[] =>
  [0.5, 1].map((share) => seconds(quantile(timesMs, share)));

export function formatTable(header: string[], rows: (string | number)[][]): string {
  return [header, header.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n');
}

export function printTable(header: string[], rows: (string | number)[][]): void {
  console.log(`${formatTable(header, rows)}\n`);
}
