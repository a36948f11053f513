export const MAX_QUOTED_CHARACTERS = 80;
/** What a paste from a web page brings along, and a reader would take for a space or for nothing. */
const INVISIBLE = /[\u00A0\u200B\u202F\u2060\uFEFF]/g;

/** Shows a user's value inside a message: escaped, so that it stays text, and cut short. */
export function quote(value: unknown): string {
  const text = jsonOf(value);
  const shown =
    text.length > MAX_QUOTED_CHARACTERS
      ? `${text.slice(0, MAX_QUOTED_CHARACTERS).replace(/\p{Cs}$/u, '')}…`
      : text;
  return shown.replace(INVISIBLE, escapeCharacter);
}

/** As JSON would. */
export function escapeCharacter(character: string): string {
  return `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
}

function jsonOf(value: unknown): string {
  if (typeof value === 'number' || typeof value === 'bigint') return String(value);
  try {
    return JSON.stringify(value) ?? 'nothing';
  } catch {
    return 'nested too deeply to show';
  }
}
