/** The API holds a Secret's files, and a webhook's CA bundle, in base64. */
import { decodeText } from '../../sidecar/config/text-file.ts';
import type { Secret } from './resources.ts';

export type SecretFiles = Pick<Secret, 'data'>;

export function toBase64(text: string): string {
  return Buffer.from(text).toString('base64');
}

export function secretFile(secret: SecretFiles | undefined, name: string): string | undefined {
  const encoded = secret?.data?.[name];
  return encoded === undefined ? undefined : decodeText(Buffer.from(encoded, 'base64'));
}
