export const MAX_QUOTED_CHARACTERS = 80;

/** Shows a user's value inside a message: escaped, so that it stays text, and cut short. */
export function quote(value: unknown): string {
  const text = JSON.stringify(value) ?? 'nothing';
  return text.length > MAX_QUOTED_CHARACTERS ? `${text.slice(0, MAX_QUOTED_CHARACTERS)}…` : text;
}
