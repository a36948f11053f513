/** What every back end refuses alike. The operator checks again, since it trusts no member. */
import { Problem } from '../errors/problem.ts';
import { MAX_REGISTER_BYTES, MAX_REGISTER_KEY_BYTES, type Put } from './ledger.ts';

export function checkPrefix(prefix: string): void {
  const bytes = Buffer.byteLength(prefix);
  if (bytes > MAX_REGISTER_KEY_BYTES)
    throw new Problem(
      'too_large',
      `a key of ${bytes} bytes; allowed: ${MAX_REGISTER_KEY_BYTES} in the ledger`,
    );
  // In UTF-8 every lone surrogate is the same character, so two keys would share a register.
  if (/\p{Surrogate}/u.test(prefix)) throw new Problem('invalid_key', 'the key is not valid Unicode');
}

export function checkKey(key: string): void {
  if (key === '') throw new Problem('invalid_key', 'the key is empty');
  checkPrefix(key);
}

export function checkPut({ key, value, writeId }: Put): void {
  checkKey(key);
  if (value.length > MAX_REGISTER_BYTES)
    throw new Problem(
      'too_large',
      `a value of ${value.length} bytes; allowed: ${MAX_REGISTER_BYTES} in the ledger`,
    );
  if (!/^[ -~]{1,64}$/.test(writeId))
    throw new Problem('invalid_request', "a write's id is 1 to 64 printable ASCII characters");
}

/** No register has any other version. To etcd, 0 would mean absence; to Kubernetes, no condition. */
export function isVersion(version: number): boolean {
  return Number.isSafeInteger(version) && version > 0;
}
