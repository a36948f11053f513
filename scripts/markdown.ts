export function table(header: string[], rows: string[][]): string {
  const line = (cells: string[]): string =>
    `| ${cells.map((cell) => cell.replaceAll('|', '\\|')).join(' | ')} |`;
  return [header, header.map(() => '---'), ...rows].map(line).join('\n');
}

export function code(text: string): string {
  return `\`${text}\``;
}

/** A page of docs/reference. */
export function page(title: string, ...blocks: string[]): string {
  return `${[`<!-- Made by \`npm run generate\`. -->\n# ${title}`, ...blocks].join('\n\n')}\n`;
}
