/** The page's calls to its sidecar. Paths are relative, so any local port or prefix will do. */
import type * as z from 'zod';
import type { SelfDescription } from '../../member-routes.ts';
import type { Lookup } from '../../ring-routes/owner.ts';
import type { memberSchema, sharesSchema } from '../../views.ts';

export type { Lookup, SelfDescription };
export type Member = z.output<typeof memberSchema>;
export type Shares = z.output<typeof sharesSchema>;

export type ClusterEvent =
  | { event: 'snapshot'; data: { members: Member[]; rings: Shares[] } }
  | { event: 'member'; data: { change: string; member: Member } }
  | { event: 'ring'; data: Shares };

export interface Question {
  key: string;
  ring: string;
  replicas: string;
}

const CALL_TIMEOUT_MS = 10_000;

/** The sidecar answered, with an error. */
class Refusal extends Error {}

/** Why a call failed, for a person. A browser's own words for a network error tell nothing. */
export function describeFailure(error: unknown): string {
  return error instanceof Refusal ? error.message : 'The sidecar does not answer.';
}

async function call(path: string, options: RequestInit = {}): Promise<Response> {
  const response = await fetch(path, { signal: AbortSignal.timeout(CALL_TIMEOUT_MS), ...options });
  if (response.ok) return response;
  if (!response.headers.has('Ringside-Error'))
    throw new Refusal(`Something other than a sidecar answered, with ${response.status}.`);
  const { code, detail } = (await response.json()) as { code: string; detail: string };
  throw new Refusal(`${code}: ${detail}`);
}

export async function getSelf(): Promise<SelfDescription> {
  return (await (await call('v1/self')).json()) as SelfDescription;
}

/** The key goes in JSON, where it is literal. In a path a browser would resolve `.` and `..` away. */
export async function lookUp({ key, ring, replicas }: Question): Promise<Lookup> {
  const query = new URLSearchParams({ ring, replicas }).toString();
  const response = await call(`v1/owners?${query}`, {
    method: 'POST',
    body: JSON.stringify({ keys: [key] }),
  });
  return ((await response.json()) as { owners: [Lookup] }).owners[0];
}

/**
 * The events of each read of the stream: none, when it was a heartbeat. An `EventSource` would hide
 * heartbeats, and the reason for a refusal.
 */
export async function* readEvents(signal: AbortSignal): AsyncGenerator<ClusterEvent[]> {
  const { body } = await call('v1/events', { signal, cache: 'no-store' });
  if (!body) return;
  const reader = body.pipeThrough(new TextDecoderStream()).getReader();
  let unread = '';
  for (let read = await reader.read(); !read.done; read = await reader.read()) {
    const blocks = (unread + read.value).split('\n\n');
    unread = blocks.pop() ?? '';
    yield blocks.flatMap((block) => {
      // `s`, because JSON leaves U+2028 as it is, and `.` would stop there.
      const [, event, data] = /^event: (\w+)\ndata: (.*)$/s.exec(block) ?? [];
      return data ? [{ event, data: JSON.parse(data) as unknown } as ClusterEvent] : [];
    });
  }
}
