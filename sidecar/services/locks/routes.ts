import * as z from 'zod';
import type { Routes } from '../../api/api.ts';
import { EventStream } from '../../api/event-stream.ts';
import { keyInPath, keyParameter } from '../../api/path-key.ts';
import { duration } from '../../config/duration.ts';
import { section } from '../../config/fields.ts';
import type { Histogram } from '../../telemetry/metrics.ts';
import { withDeadline } from '../deadline.ts';
import type { Grant } from './core/protocol.ts';
import type { Follower, LockKeeper } from './keeper.ts';

export const TTL_RANGE = ['100ms', '24h'] as const;
export const WAIT_RANGE = ['0s', '1h'] as const;

const ttl = duration(...TTL_RANGE);
const noQuery = z.strictObject({}, { error: 'none' });
const tokenParams = z.object({ name: keyParameter, token: z.string() });

const grantSchema = z.object({
  token: z.string().describe('Renews, releases and follows the lock, at any member.'),
  fence: z.int().describe('Above that of every earlier grant of this lock.'),
  expiresAt: z.int().describe("When the holder must have stopped, by this member's wall clock."),
  validForMs: z.int().describe("The same for a monotonic clock: count it from the request's sending."),
});

const EVENTS = [
  '`snapshot`: `{fence, shared}`.',
  '`wanted`: `{waiters}`.',
  '`lost`: `{reason}`, which ends the stream.',
].join(' ');

export function lockRoutes(open: () => Promise<LockKeeper>, waits: Histogram): Routes {
  return (api) => {
    api.post(
      '/v1/locks/:name',
      {
        schema: {
          summary: 'Take a lock, or wait in its queue',
          params: z.object({ name: keyParameter }),
          querystring: noQuery,
          body: section({
            ttl: ttl.prefault('30s').describe('How long it is held without a renewal.'),
            wait: duration(...WAIT_RANGE)
              .prefault('0s')
              .describe('How long to wait for it.'),
            shared: z.boolean({ error: 'true or false' }).default(false),
          }),
          response: { 200: grantSchema },
        },
      },
      async ({ url, body }, reply) => {
        const name = keyInPath(url);
        const askedAtMs = performance.now();
        const call = { shared: body.shared, ttlMs: body.ttl, waitUntilMs: askedAtMs + body.wait };
        const grant = await withDeadline(
          reply.raw,
          async (signal) => (await open()).call(name, { type: 'acquire', ...call }, signal),
          body.wait,
        );
        waits.observe((performance.now() - askedAtMs) / 1000);
        return grantView(grant, askedAtMs);
      },
    );

    api.put(
      '/v1/locks/:name/:token',
      {
        schema: {
          summary: 'Renew a lock',
          params: tokenParams,
          querystring: noQuery,
          body: section({ ttl: ttl.optional().describe('A longer TTL. A shorter one changes nothing.') }),
          response: { 200: grantSchema },
        },
      },
      async ({ url, params: { token }, body }, reply) => {
        const name = keyInPath(url);
        const askedAtMs = performance.now();
        const grant = await withDeadline(reply.raw, async (signal) =>
          (await open()).call(name, { type: 'renew', token, ttlMs: body.ttl }, signal),
        );
        return grantView(grant, askedAtMs);
      },
    );

    api.delete(
      '/v1/locks/:name/:token',
      {
        schema: {
          summary: 'Release a lock',
          params: tokenParams,
          querystring: noQuery,
          response: { 204: z.undefined() },
        },
      },
      async ({ url, params: { token } }, reply) => {
        const name = keyInPath(url);
        await withDeadline(reply.raw, async (signal) =>
          (await open()).call(name, { type: 'release', token }, signal),
        );
        return reply.code(204).send();
      },
    );

    api.get(
      '/v1/locks/:name/:token',
      {
        exposeHeadRoute: false,
        schema: {
          summary: 'A stream that tells a holder when its lock is wanted or lost',
          params: tokenParams,
          querystring: noQuery,
          response: {
            200: { description: EVENTS, content: { 'text/event-stream': { schema: z.string() } } },
          },
        },
      },
      async ({ url, params: { token } }, reply) => {
        const name = keyInPath(url);
        const follower = streamTo(() => new EventStream(reply.hijack().raw));
        const end = await withDeadline(reply.raw, async (signal) =>
          (await open()).follow(name, token, follower, signal),
        );
        reply.raw.on('close', end);
      },
    );
  };
}

function grantView({ token, fence, validUntilMs }: Grant, askedAtMs: number): z.infer<typeof grantSchema> {
  // The wall clock is read first, so that a pause between the two readings can only shorten the lock.
  const expiresAt = Math.floor(Date.now() + validUntilMs - performance.now());
  return { token, fence, expiresAt, validForMs: Math.floor(validUntilMs - askedAtMs) };
}

/** The head is written only once the token is known to hold the lock, so a stale one gets its error. */
function streamTo(openStream: () => EventStream): Follower {
  let stream: EventStream | undefined;
  return {
    begin({ fence, shared }): void {
      stream = openStream();
      stream.send('snapshot', { fence, shared });
    },
    notify({ type, ...data }): void {
      stream?.send(type, data);
      if (type === 'lost') stream?.end();
    },
  };
}
