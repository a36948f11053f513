import { once } from 'node:events';
import { request, type Agent, type IncomingMessage, type RequestOptions } from 'node:http';
import { text } from 'node:stream/consumers';

export type Call = (method: string, path: string, body?: string) => Promise<string>;

/** An answer that is not a success. */
export class Refusal extends Error {
  /** Ringside's, if a sidecar answered. */
  readonly code: string | string[] | undefined;

  constructor({ headers }: IncomingMessage, answer: string) {
    super(answer);
    this.code = headers['ringside-error'];
  }
}

async function respond(options: RequestOptions, body: string | undefined): Promise<IncomingMessage> {
  const sent = request({ host: '127.0.0.1', ...options }).end(body);
  const [response] = (await once(sent, 'response')) as [IncomingMessage];
  return response;
}

/** A request for the app of `key`'s owner: a POST if it has a body. Resolves at the response's head. */
export function send(
  port: number,
  path: string,
  key: string,
  agent?: Agent,
  body?: string,
): Promise<IncomingMessage> {
  const method = body === undefined ? 'GET' : 'POST';
  return respond({ port, path, method, agent, headers: { 'Ringside-Key': key } }, body);
}

/** Calls a port on loopback. A call resolves to the answer's body, or throws a Refusal. */
export function callerOf(port: number, agent: Agent): Call {
  return async (method, path, body) => {
    const response = await respond({ port, method, path, agent }, body);
    const answer = await text(response);
    if ((response.statusCode ?? 500) >= 300) throw new Refusal(response, answer);
    return answer;
  };
}
