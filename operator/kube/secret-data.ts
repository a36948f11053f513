/** The API holds a Secret's files, and a webhook's CA bundle, in base64. */
import type { Secret } from './resources.ts';

export function toBase64(text: string): string {
  return Buffer.from(text).toString('base64');
}

export function secretFile(secret: Secret | undefined, name: string): string | undefined {
  const encoded = secret?.data?.[name];
  return encoded === undefined ? undefined : Buffer.from(encoded, 'base64').toString();
}
