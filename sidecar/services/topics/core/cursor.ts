/** An event's id: when it was made, and how far the subscriber has come in the log of each origin. */

export interface Position {
  sequence: number;
  /** The origin had gone, and the subscriber has been told of any gap that this left. */
  isClosed: boolean;
}

export interface Cursor {
  atMs: number;
  /** By `keyOf` the origin. */
  positions: Map<string, Position>;
}

const VERSION = '1';
const TIME = /^[0-9a-z]{1,10}$/;
const POSITION = /^([0-9a-f]{10})([0-9a-z]{1,10})(-?)$/;

/** Every event carries one for each member, and 40 bits tell them apart. */
export function keyOf(instance: string): string {
  return instance.slice(0, 10);
}

export function formatTime(atMs: number): string {
  return `${VERSION}.${Math.floor(atMs).toString(36)}`;
}

/** A cursor is its time, and then its positions. */
export function formatPosition(key: string, sequence: number, isClosed: boolean): string {
  return `.${key}${sequence.toString(36)}${isClosed ? '-' : ''}`;
}

export function parseCursor(text: string): Cursor | undefined {
  const [version, time = '', ...parts] = text.split('.');
  if (version !== VERSION || !TIME.test(time) || parts.length === 0) return undefined;
  const positions = new Map<string, Position>();
  for (const part of parts) {
    const [, key, digits, mark] = POSITION.exec(part) ?? [];
    if (key === undefined || digits === undefined) return undefined;
    positions.set(key, { sequence: parseInt(digits, 36), isClosed: mark === '-' });
  }
  return { atMs: parseInt(time, 36), positions };
}
