import * as z from 'zod';
import { parseJson } from '../../config/json.ts';
import { messageOf } from '../../errors/user-error.ts';
import { CALL_TIMEOUT_MS, orOnAbort, unavailable, within } from '../backend.ts';
import { Unanswered } from '../fail-over.ts';
import type { Endpoint, Reply, Request } from './endpoint.ts';
import { needsNewToken, reasonIn, refusalOf } from './refusals.ts';
import { readUser } from './secret.ts';

/** etcd spends about 100 ms of CPU on each password, so a refused user does not sign in at the rate of calls. */
const REFUSED_FOR_MS = 1000;

const tokenSchema = z.object({ token: z.string().regex(/^[!-~]+$/) });

/** An endpoint, with the user's token for it if there is a user. */
export class Session {
  readonly endpoint: Endpoint;
  readonly #secretFolder: string | undefined;
  #token: Promise<string | undefined> | undefined;
  #keepTokenUntilMs = 0;

  constructor(endpoint: Endpoint, secretFolder: string | undefined) {
    this.endpoint = endpoint;
    this.#secretFolder = secretFolder;
  }

  async call<Answer>(request: Request, schema: z.ZodType<Answer>, signal: AbortSignal): Promise<Answer> {
    const reply = await this.withToken(signal, async (token) => {
      const answer = await this.endpoint.send(request, token, signal);
      if (answer.status !== 200) throw refusalOf(this.endpoint.origin, answer);
      return answer;
    });
    return this.#parse(schema, reply);
  }

  /** Runs `work` once more if etcd refuses the token, which it does before it applies anything. */
  async withToken<T>(signal: AbortSignal, work: (token: string | undefined) => Promise<T>): Promise<T> {
    for (let isRetry = false; ; isRetry = true) {
      const pending = (this.#token ??= this.#signIn());
      const token = await orOnAbort(pending, signal, () => {
        throw unavailable(`etcd at ${this.endpoint.origin}: no answer in time`);
      });
      try {
        return await work(token);
      } catch (error) {
        const isRefused = needsNewToken(messageOf(error));
        if (isRefused && isRetry) this.#keepTokenUntilMs = performance.now() + REFUSED_FOR_MS;
        if (performance.now() < this.#keepTokenUntilMs) throw error;
        // Some releases of etcd answer an expired token by closing the connection.
        const isSuspect = isRefused || (error instanceof Unanswered && !signal.aborted);
        if (isSuspect && this.#token === pending) this.#token = undefined;
        if (!isRefused) throw error;
      }
    }
  }

  async #signIn(): Promise<string | undefined> {
    try {
      const user = readUser(this.#secretFolder);
      if (!user) return undefined;
      const request = { path: '/v3/auth/authenticate', body: JSON.stringify(user), isUrgent: true };
      const reply = await within(CALL_TIMEOUT_MS, undefined, (signal) =>
        this.endpoint.send(request, undefined, signal),
      );
      if (reply.status === 200) return this.#parse(tokenSchema, reply).token;
      if (reasonIn(reply.text).includes('authentication is not enabled')) return undefined;
      // A proxy's error page may quote the request.
      const hidden = [user.password, JSON.stringify(user.password).slice(1, -1)];
      const isSafe = !hidden.some((password) => reply.text.includes(password));
      throw refusalOf(this.endpoint.origin, { ...reply, text: isSafe ? reply.text : '' });
    } catch (error) {
      setTimeout(() => (this.#token = undefined), REFUSED_FOR_MS).unref();
      throw unavailable(`cannot sign in: ${messageOf(error)}`);
    }
  }

  #parse<Answer>(schema: z.ZodType<Answer>, { text }: Reply): Answer {
    const { data } = schema.safeParse(parseJson(text));
    if (data === undefined) throw new Unanswered(`${this.endpoint.origin} does not answer as etcd does`);
    return data;
  }
}
