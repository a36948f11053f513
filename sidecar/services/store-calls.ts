/** What the routes of every service on the store share: a deadline, and quorums for one request. */
import type { IncomingMessage } from 'node:http';
import type * as z from 'zod';
import { integer, numeric } from '../config/fields.ts';
import { MAX_REPLICAS } from '../config/store.ts';
import { readTimeoutMs } from '../proxy/route.ts';
import type { Quorums } from '../store/core/protocol.ts';
import type { CallOptions } from '../store/open-store.ts';
import { CALL_TIMEOUT_MS } from './deadline.ts';

const quorum = (setting: string): z.ZodOptional<z.ZodType<number>> =>
  numeric(integer(1, MAX_REPLICAS))
    .optional()
    .describe(`In place of \`store.${setting}\`. It is capped at the number of copies.`);

export const quorumFields = { readQuorum: quorum('readQuorum'), writeQuorum: quorum('writeQuorum') };

export function callOptionsOf(
  request: IncomingMessage,
  { readQuorum, writeQuorum }: Partial<Quorums>,
): CallOptions {
  return { timeoutMs: readTimeoutMs(request) ?? CALL_TIMEOUT_MS, readQuorum, writeQuorum };
}
