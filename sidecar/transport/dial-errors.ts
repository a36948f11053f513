import { codeOf, messageOf } from '../errors/user-error.ts';
import { LinkRefusedError } from './greeting.ts';

/** The address now belongs to an authenticated instance other than the one that was dialled. */
export class OtherInstanceError extends Error {}

/** Whether a failed dial shows that `instance` is gone. Timeouts and TLS failures show nothing. */
export function showsCrash(error: unknown, instance: string): boolean {
  if (error instanceof LinkRefusedError) return error.peer !== undefined && error.peer.instance !== instance;
  return error instanceof OtherInstanceError || codeOf(error) === 'ECONNREFUSED';
}

/** Why a dial failed, for people. */
export function explainDialError(error: unknown): string {
  if (error instanceof LinkRefusedError) return `${error.code}: ${error.message}`;
  const code = codeOf(error) ?? '';
  if (code === 'ECONNREFUSED') return 'nothing listens there';
  if (code === 'ERR_SSL_WRONG_VERSION_NUMBER' || code === 'ERR_SSL_PACKET_LENGTH_TOO_LONG') {
    return 'what listens there is not a Ringside peer port';
  }
  if (code.startsWith('ERR_SSL')) return 'it refused our key, so its keyring or its cluster id differs';
  return messageOf(error);
}
