import { expect } from 'vitest';
import type { Member } from './member.ts';

export const directoryPath = (key: string) => `/v1/directory/${encodeURIComponent(key)}`;

export async function announce(member: Member, key: string, method: 'PUT' | 'DELETE' = 'PUT') {
  const { status, text } = await member.call(directoryPath(key), { method });
  expect(status, text).toBe(204);
}

/** Their names, nearest first. */
export async function hostsOf(member: Member, key: string): Promise<string[]> {
  return (await member.get(directoryPath(key))).items.map(({ name }) => name);
}
