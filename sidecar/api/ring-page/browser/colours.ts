import { element } from './elements.ts';

/** Steps of this angle stay as far from each other as any can, however many there are. */
const GOLDEN_ANGLE = 137.508;

/** From the name alone, so a member has one colour at every sidecar. Numbered siblings get distant hues. */
function hueOf(name: string): number {
  const [, stem = name, ordinal = '0'] = /^(.*?)(\d{1,6})$/.exec(name) ?? [];
  // FNV-1a.
  let hash = 0x811c9dc5;
  for (let index = 0; index < stem.length; index++)
    hash = Math.imul(hash ^ stem.charCodeAt(index), 0x01000193);
  return Math.round((hash >>> 0) + Number(ordinal) * GOLDEN_ANGLE) % 360;
}

/** Gives an element the member's hue. The style sheet chooses the lightness, for light or dark. */
export function tinted<Target extends ElementCSSInlineStyle>(target: Target, name: string): Target {
  target.style.setProperty('--hue', String(hueOf(name)));
  return target;
}

export function swatch(name: string): HTMLElement {
  return tinted(element('span', 'swatch'), name);
}
