import { Agent, request, type IncomingMessage } from 'node:http';
import { RingsideError, notASidecar, refusal, unreachable } from './error.ts';
import { encodeKey } from './keys.ts';

/** Milliseconds, or text such as `250ms`, `30s` or `1h30m`. */
export type Duration = number | `${number}${string}`;

export interface ClientOptions {
  /** The sidecar's API. By default `RINGSIDE_URL`, or else `http://127.0.0.1:7400`. */
  url?: string | undefined;
  /** For each call that names none: 10 s. */
  timeout?: Duration | undefined;
  /** Hears of faults that no call can throw, such as a stream that broke. By default they go to stderr. */
  onError?: ((error: unknown) => void) | undefined;
}

export interface CallOptions {
  timeout?: Duration | undefined;
  /** Makes the call reject with the signal's reason. */
  signal?: AbortSignal | undefined;
}

type Query = Record<string, string | number | boolean | readonly string[] | undefined>;

export interface Call extends CallOptions {
  method?: string;
  query?: Query;
  headers?: Record<string, string | undefined>;
  body?: string | Uint8Array;
}

export interface Answer {
  status: number;
  header(name: string): string | undefined;
  body: Uint8Array;
}

const DEFAULT_TIMEOUT_MS = 10_000;
/** The sidecar keeps the deadline, and its error says more. This one is for a sidecar that is silent. */
const GRACE_MS = 1000;
/** Well before the sidecar closes an idle connection, so that no call is written to one that is closing. */
const IDLE_MS = 60_000;
const LONGEST_TIMER_MS = 2 ** 31 - 1;
const UNIT_MS: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000 };

export function millisecondsOf(duration: Duration): number {
  if (typeof duration === 'number' && duration >= 0 && duration < Infinity) return Math.ceil(duration);
  const text = String(duration);
  if (!/^(\d+(\.\d+)?(ms|s|m|h))+$/.test(text)) {
    const detail = `A duration is ${text}; allowed: milliseconds, or text such as 250ms, 30s or 1h30m.`;
    throw new RingsideError('invalid_request', detail, { delivered: 'no' });
  }
  let totalMs = 0;
  for (const [, amount, unit = ''] of text.matchAll(/([\d.]+)([a-z]+)/g))
    totalMs += Number(amount) * (UNIT_MS[unit] ?? 0);
  return Math.ceil(totalMs);
}

/** As the API takes it, which allows nine digits in a row. */
export function durationText(duration: Duration | undefined): string | undefined {
  if (typeof duration !== 'number') return duration;
  const ms = millisecondsOf(duration);
  return ms < 1e9 ? `${ms}ms` : `${ms / 1000}s`;
}

/**
 * Calls of one sidecar's API. They use `node:http`, since `fetch` gives up on an answer after five minutes,
 * and a lock may be waited for longer.
 */
export class Connection {
  readonly url: string;
  readonly report: (error: unknown) => void;
  readonly #timeoutMs: number;
  readonly #agent = new Agent({ keepAlive: true, timeout: IDLE_MS });

  constructor(options: ClientOptions) {
    // A bare URL would be read as no options, and every call would go to the default sidecar.
    if (typeof options === 'string' || options instanceof URL)
      throw new TypeError('Give the URL as an option: new Ringside({ url }).');
    const { url, timeout = DEFAULT_TIMEOUT_MS, onError } = options;
    const given = url ?? (process.env.RINGSIDE_URL?.trim() || 'http://127.0.0.1:7400');
    const parsed = URL.canParse(given) ? new URL(given) : undefined;
    if (parsed?.protocol !== 'http:' || parsed.href !== `${parsed.origin}/`) {
      const name = url === undefined ? 'RINGSIDE_URL' : 'url';
      throw new TypeError(`${name} must be http://HOST:PORT and no more, such as http://127.0.0.1:7400.`);
    }
    this.url = parsed.origin;
    this.#timeoutMs = millisecondsOf(timeout);
    this.report =
      onError ??
      ((error) => console.error('ringside:', error instanceof RingsideError ? error.message : error));
  }

  timeoutMsOf({ timeout }: CallOptions): number {
    return timeout === undefined ? this.#timeoutMs : millisecondsOf(timeout);
  }

  /** Throws unless the status is 2xx. */
  async call(path: string, call: Call): Promise<Answer> {
    const { response, stopTimer, explain } = await this.#send(path, call);
    try {
      const header = (name: string): string | undefined => response.headers[name]?.toString();
      return { status: response.statusCode ?? 0, header, body: await readAll(response) };
    } catch (error) {
      throw explain(error);
    } finally {
      stopTimer();
    }
  }

  async json<Result>(path: string, call: Call): Promise<Result> {
    const { status, body } = await this.call(path, call);
    try {
      return JSON.parse(new TextDecoder().decode(body)) as Result;
    } catch {
      throw notASidecar(status);
    }
  }

  /** Every item of a list, a page at a time. */
  async *items<Item>(path: string, call: Call): AsyncGenerator<Item, void> {
    let cursor: string | undefined;
    do {
      const query = { ...call.query, cursor, limit: 1000 };
      const page = await this.json<{ items: Item[]; next: string | null }>(path, { ...call, query });
      yield* page.items;
      cursor = page.next ?? undefined;
    } while (cursor !== undefined);
  }

  /** The text of an event stream. The timeout covers its head, and `silenceMs` each wait for more. */
  async *stream(path: string, call: Call, silenceMs: number): AsyncGenerator<string, void> {
    const { response, stopTimer, explain } = await this.#send(path, call);
    stopTimer();
    const watch = (): NodeJS.Timeout =>
      setTimeout(() => response.destroy(new Error(`its stream was silent for ${silenceMs} ms`)), silenceMs);
    let timer = watch();
    try {
      if (!response.headers['content-type']?.startsWith('text/event-stream'))
        throw notASidecar(response.statusCode);
      for await (const text of response.setEncoding('utf8')) {
        clearTimeout(timer);
        yield text as string;
        timer = watch();
      }
    } catch (error) {
      throw explain(error);
    } finally {
      clearTimeout(timer);
      response.destroy();
    }
  }

  async #send(path: string, call: Call): Promise<Exchange> {
    const { method = 'GET', query = {}, body, signal } = call;
    signal?.throwIfAborted();
    const timeoutMs = this.timeoutMsOf(call);
    const given = Object.entries({ ...call.headers, 'Ringside-Timeout': durationText(timeoutMs) });
    const headers = Object.fromEntries(given.filter(([, value]) => value !== undefined));
    // `path` is given apart from the URL, whose parser would take a key such as `..` for a step up.
    const sent = request(this.url, { method, path: path + queryText(query), headers, agent: this.#agent });

    let isLate = false;
    const abort = (): void => void sent.destroy();
    const giveUp = (): void => {
      isLate = true;
      abort();
    };
    const timer = setTimeout(giveUp, Math.min(timeoutMs + GRACE_MS, LONGEST_TIMER_MS));
    const stopTimer = (): void => clearTimeout(timer);
    signal?.addEventListener('abort', abort);
    sent.on('close', () => signal?.removeEventListener('abort', abort));
    const explain = (error: unknown): unknown => {
      if (signal?.aborted) return signal.reason;
      if (error instanceof RingsideError) return error;
      if (!isLate) return unreachable(this.url, error);
      return new RingsideError('timeout', `No answer from ${this.url} within ${timeoutMs} ms.`, {
        delivered: 'maybe',
      });
    };

    try {
      const response = await new Promise<IncomingMessage>((resolve, reject) =>
        sent.on('response', resolve).on('error', reject).end(body),
      );
      const { statusCode = 0 } = response;
      if (statusCode >= 300) throw refusal(statusCode, String(await readAll(response)));
      return { response, stopTimer, explain };
    } catch (error) {
      stopTimer();
      throw explain(error);
    }
  }
}

interface Exchange {
  response: IncomingMessage;
  stopTimer: () => void;
  /** What to throw for an error of the socket. */
  explain: (error: unknown) => unknown;
}

async function readAll(response: IncomingMessage): Promise<Buffer> {
  const chunks: Buffer[] = [];
  for await (const chunk of response) chunks.push(chunk as Buffer);
  return Buffer.concat(chunks);
}

function queryText(query: Query): string {
  const fields = Object.entries(query).flatMap(([name, values]) =>
    [values ?? []].flat().map((value) => `${name}=${value === '' ? '' : encodeKey(String(value))}`),
  );
  return fields.length > 0 ? `?${fields.join('&')}` : '';
}
