import { readFileSync } from 'node:fs';

export interface Command {
  line: string;
  /** The comment at the line's end, which often shows what is printed. */
  comment: string;
}

/** The commands of the page's first `sh` block that has `text` in it. */
export function commandsOf(page: string, text: string): Command[] {
  const markdown = readFileSync(new URL(`../../${page}`, import.meta.url), 'utf8');
  const block = markdown.match(/(?<=^```sh\n).*?(?=^```)/gms)?.find((each) => each.includes(text));
  if (!block) throw new Error(`${page} has no block of commands with "${text}"`);
  return block
    .split('\n')
    .map((line) => line.split(/(?:^| +)# /))
    .flatMap(([line, comment = '']) => (line ? [{ line, comment }] : []));
}
