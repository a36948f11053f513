/** The keyring file. No message here may show its text: it holds secrets. */
import { randomBytes } from 'node:crypto';
import * as z from 'zod';
import { MAX_LINES } from '../config/explain.ts';
import { fieldsNamedBy, identifier, list, section } from '../config/fields.ts';
import { parseJsonText } from '../config/json-text.ts';
import type { ParsedText } from '../config/parsed-text.ts';
import { mendSlips } from '../config/slips.ts';
import { didYouMean } from '../errors/nearest.ts';
import { quote } from '../errors/quote.ts';
import { NewerFormatError, UserError } from '../errors/user-error.ts';

const KEYRING_VERSION = 1;
const SECRET_BYTES = 32;
export const MAX_KEYS = 16;
const SECRET_FORM = `${SECRET_BYTES} bytes in base64`;

const keyringSchema = section({
  version: z.literal(KEYRING_VERSION, { error: String(KEYRING_VERSION) }),
  primary: identifier(63),
  keys: list(
    section({
      id: identifier(63),
      secret: z.string({ error: SECRET_FORM }).regex(/^[\w+/-]{43}=?$/, { error: SECRET_FORM }),
    }),
    MAX_KEYS,
  ),
})
  .refine(({ keys }) => new Set(keys.map((key) => key.id)).size === keys.length, {
    path: ['keys'],
    error: 'keys with different ids',
  })
  .refine(({ primary, keys }) => keys.some((key) => key.id === primary), {
    path: ['primary'],
    error: 'the id of one of the keys',
  });

/** The primary encrypts, and every key decrypts. */
export type Keyring = z.output<typeof keyringSchema>;

export function generateKeyring(): Keyring {
  const id = randomBytes(4).toString('hex');
  const secret = randomBytes(SECRET_BYTES).toString('base64');
  return { version: KEYRING_VERSION, primary: id, keys: [{ id, secret }] };
}

export function formatKeyring(keyring: Keyring): string {
  return `${JSON.stringify(keyring, null, 2)}\n`;
}

/** `source` names the file or Secret in errors. */
export function parseKeyring(text: string, source: string): Keyring {
  const parsed = parseJsonText(text);
  if ('cause' in parsed) {
    const fault = text.trim() === '' ? 'it is empty' : `at line ${parsed.line}, ${parsed.cause}`;
    throw new UserError(
      `the keyring ${source} is not JSON: ${fault}; \`ringside keygen\` prints a valid one`,
    );
  }
  const { value: document, lineOf } = parsed;
  mendSlips(keyringSchema, document);
  const version = z.object({ version: z.number() }).safeParse(document).data?.version ?? KEYRING_VERSION;
  if (version > KEYRING_VERSION) {
    throw new NewerFormatError(
      `the keyring ${source} has version ${version}, and this Ringside reads version ${KEYRING_VERSION}; upgrade Ringside`,
    );
  }
  const result = keyringSchema.safeParse(document);
  if (result.success) return result.data;
  const faults = new Set(result.error.issues.slice(0, MAX_LINES).map((issue) => faultOf(issue, lineOf)));
  throw new UserError(`the keyring ${source} is invalid: ${[...faults].join('; ')}`);
}

function faultOf(issue: z.core.$ZodIssue, lineOf: ParsedText['lineOf']): string {
  const [unknown] = issue.code === 'unrecognized_keys' ? issue.keys : [];
  const line = lineOf(unknown === undefined ? issue.path : [...issue.path, unknown]);
  const hint = unknown === undefined ? '' : didYouMean(unknown, fieldsNamedBy(issue));
  // A name that is nearly one of ours is no secret.
  if (hint) return `at line ${line}, ${quote(unknown)} is unknown${hint}`;
  return `at line ${line}, ${issue.path.join('.') || 'it'} must be ${issue.message}`;
}
