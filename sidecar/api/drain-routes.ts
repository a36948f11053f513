import * as z from 'zod';
import { Problem } from '../errors/problem.ts';
import { readTimeoutMs } from '../proxy/route.ts';
import type { Routes } from './api.ts';

export interface Drainable {
  /** Resolves to true when no key is left, or to false if the drain is undone first. */
  drain(): Promise<boolean>;
  /** Returns false if the member is leaving. */
  undrain(): boolean;
}

/** Giving up all keys without leaving, and taking them again. */
export function drainRoutes(member: Drainable): Routes {
  const response = { 204: z.undefined() };
  return (api) => {
    api.post(
      '/v1/self/drain',
      { schema: { summary: 'Hand all keys to other members, and answer when that is done', response } },
      async (request, reply) => {
        if (!(await within(readTimeoutMs(request.raw), member.drain()))) {
          throw new Problem('conflict', 'The drain was undone before it had finished.');
        }
        return reply.code(204).send();
      },
    );
    api.delete(
      '/v1/self/drain',
      { schema: { summary: 'Serve again after a drain', response } },
      (_request, reply) => {
        if (!member.undrain())
          throw new Problem('conflict', 'This member is leaving, and cannot serve again.');
        return reply.code(204).send();
      },
    );
  };
}

function within<Result>(timeoutMs: number | undefined, work: Promise<Result>): Promise<Result> {
  if (timeoutMs === undefined) return work;
  return new Promise((resolve, reject) => {
    const late = new Problem('timeout', `The drain did not finish within ${timeoutMs} ms, and goes on.`);
    const deadline = setTimeout(() => reject(late), timeoutMs);
    void work.then(resolve, reject).finally(() => clearTimeout(deadline));
  });
}
