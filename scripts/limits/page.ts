import { page, table } from '../markdown.ts';
import { SECTIONS } from './catalogue.ts';
import type { Section } from './section.ts';

export function limitsPage(): string {
  return page(
    'Limits',
    "Limits are fixed, unless a row names a setting, and those on how much happens at once are for one member. The [error](errors.md) that refuses a call names the limit in its `detail`. Each setting's range is in [Settings](settings.md).",
    ...Object.values(SECTIONS).flatMap(blocksOf),
  );
}

function blocksOf({ title, intro, limits }: Section): string[] {
  const rows = Object.values(limits).map(([what, value, past, why]) => [
    what,
    value,
    why ? `${past}. ${why}` : past,
  ]);
  return [`## ${title}`, ...(intro ? [intro] : []), table(['What', 'Limit', 'Past it'], rows)];
}
