import { once } from 'node:events';
import { request, type Agent, type IncomingMessage } from 'node:http';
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

/** Calls a port on loopback. A call resolves to the answer's body, or throws a Refusal. */
export function callerOf(port: number, agent: Agent): Call {
  return async (method, path, body) => {
    const sent = request({ host: '127.0.0.1', port, method, path, agent }).end(body);
    const [response] = (await once(sent, 'response')) as [IncomingMessage];
    const answer = await text(response);
    if ((response.statusCode ?? 500) >= 300) throw new Refusal(response, answer);
    return answer;
  };
}
