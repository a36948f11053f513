import { durationText, type Connection, type Duration } from './connection.ts';
import { RingsideError, refusal, unreachable } from './error.ts';
import { encodeKey } from './keys.ts';

export interface RoutedInit extends Omit<RequestInit, 'redirect'> {
  /** A ring other than `default`. */
  ring?: string | undefined;
  /** For the response's head. Without it the sidecar's own limits apply, and not the client's timeout. */
  timeout?: Duration | undefined;
}

export async function routedFetch(
  { url }: Connection,
  key: string,
  path: string,
  { ring, timeout, ...init }: RoutedInit,
): Promise<Response> {
  // Anything else could name another host.
  if (!path.startsWith('/'))
    throw new RingsideError('invalid_request', 'The path must begin with /.', { delivered: 'no' });
  // Made first, so that a fault in `init` is thrown as `fetch` would, and not as the sidecar's.
  const { signal, ...rest } = init;
  // Behind a redirect, a fault could say `delivered: 'no'` of a request that the app has acted on.
  const request = new Request(url + path, { ...rest, redirect: 'manual' });
  const own = { Key: encodeKey(key), Ring: ring, Timeout: durationText(timeout) };
  for (const [name, value] of Object.entries(own))
    if (value !== undefined) request.headers.set(`Ringside-${name}`, value);

  const response = await fetch(request, { signal: signal ?? null }).catch((error: unknown) => {
    throw error instanceof TypeError && !signal?.aborted ? unreachable(url, error.cause ?? error) : error;
  });
  const code = response.headers.get('Ringside-Error');
  if (code === null) return response;
  // The answer to a HEAD has no body.
  const problem = (await response.text()) || JSON.stringify({ code, detail: response.statusText });
  throw refusal(response.status, problem);
}
