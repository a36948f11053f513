import { codeOf, messageOf } from '../errors/user-error.ts';
import { LinkRefusedError } from './greeting.ts';

/** The address now belongs to an authenticated instance other than the one that was dialled. */
export class OtherInstanceError extends Error {}

/** Whether a failed dial shows that `instance` is gone. Timeouts and TLS failures show nothing. */
export function showsCrash(error: unknown, instance: string): boolean {
  if (error instanceof LinkRefusedError) return error.peer !== undefined && error.peer.instance !== instance;
  // Node tries each address of a name, and gives the whole failure the code of the first.
  if (error instanceof AggregateError) return error.errors.every((each) => showsCrash(each, instance));
  return error instanceof OtherInstanceError || codeOf(error) === 'ECONNREFUSED';
}

/** The kind of refusal, if something answered the dial and would not have it. */
export function refusalOf(error: unknown): string | undefined {
  if (error instanceof LinkRefusedError) return error.code;
  const code = codeOf(error) ?? '';
  if (code === 'ERR_SSL_WRONG_VERSION_NUMBER' || code === 'ERR_SSL_PACKET_LENGTH_TOO_LONG') return 'not_tls';
  return code.startsWith('ERR_SSL') ? 'wrong_key' : undefined;
}

/** Why a dial failed, for people. */
export function explainDialError(error: unknown): string {
  if (error instanceof LinkRefusedError) return `${error.code}: ${error.message}`;
  if (codeOf(error) === 'ECONNREFUSED') return 'nothing listens there';
  const refusal = refusalOf(error);
  if (refusal === 'not_tls') return 'what listens there is not a Ringside peer port';
  if (refusal === 'wrong_key') return 'it refused our key, so its keyring or its cluster id differs';
  return messageOf(error);
}
