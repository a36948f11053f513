/** Requests are plain JSON: the library's typed calls drop and rename fields, and have no deadline. */
import { once } from 'node:events';
import { STATUS_CODES, type IncomingMessage } from 'node:http';
import { Agent, request, type RequestOptions } from 'node:https';
import { setTimeout as sleep } from 'node:timers/promises';
import * as z from 'zod';
import { parseJson } from '../../sidecar/config/json.ts';
import { messageOf } from '../../sidecar/errors/user-error.ts';
import type { Counter } from '../../sidecar/telemetry/metrics.ts';
import { MANAGED_BY } from '../cluster/names.ts';
import { readBody, readLines } from '../read-body.ts';
import type { Credentials } from './credentials.ts';
import {
  KubeError,
  type Kube,
  type ObjectName,
  type Selection,
  type WatchEvent,
  type Write,
} from './kube.ts';
import { SECRETS, type KubeObject, type Resource } from './resources.ts';

export const CALL_TIMEOUT_MS = 5000;
/** Longer than the API server waits for our webhook, so that its own account of a silent one arrives. */
const DRY_RUN_TIMEOUT_MS = 15_000;
const PAGE_TIMEOUT_MS = 20_000;
/** The server ends each watch after this long, so one that outlasts it has gone silent. */
const WATCH_SECONDS = 25;
const PAGE_ITEMS = 250;
export const MAX_BODY_BYTES = 64 * 1024 * 1024;
export const MAX_CONNECTIONS = 32;
export const MAX_RETRY_AFTER_MS = 30_000;
/** How much of its deadline a call spends waiting for a server that answers 429. */
export const MAX_BUSY_WAIT_MS = 2500;
/** The API server closes a connection after 90 idle seconds, and a request sent just then is lost. */
const POOL = { keepAlive: true, timeout: 50_000 };

const versioned = z.object({ metadata: z.object({ resourceVersion: z.string() }) });
const pageSchema = z.object({
  metadata: z.object({ resourceVersion: z.string(), continue: z.string().optional() }),
  // An empty list of metadata has null.
  items: z.array(z.unknown()).nullable(),
});
const eventSchema = z.object({ type: z.string(), object: z.unknown() });
const versionSchema = z.object({ gitVersion: z.string() });
const failureSchema = z.object({ code: z.number(), reason: z.string(), message: z.string() }).partial();

export interface Call {
  verb: 'get' | 'list' | 'watch' | 'create' | 'patch' | 'delete';
  resource: Pick<Resource, 'plural' | 'isMetadataOnly'>;
  path: string;
  query?: Record<string, string | undefined>;
  body?: unknown;
  contentType?: string;
  timeoutMs: number;
  signal?: AbortSignal;
}

const METHODS = {
  get: 'GET',
  list: 'GET',
  watch: 'GET',
  create: 'POST',
  patch: 'PATCH',
  delete: 'DELETE',
} as const;

export class KubeClient implements Kube {
  readonly #credentials: Credentials;
  readonly #requests: Counter<'verb' | 'resource' | 'code'> | undefined;
  /** The library makes an agent for each call, and so a TLS handshake. Only a proxy needs its agent. */
  readonly #agent = new Agent({ ...POOL, maxSockets: MAX_CONNECTIONS });
  /** Apart, since watches hold their connections, and would leave none for calls. */
  readonly #watchAgent = new Agent(POOL);

  constructor(credentials: Credentials, requests?: Counter<'verb' | 'resource' | 'code'>) {
    this.#credentials = credentials;
    this.#requests = requests;
  }

  async get<Item extends KubeObject>(resource: Resource<Item>, name: ObjectName): Promise<Item | undefined> {
    try {
      const path = pathOf(resource, name.namespace, name.name);
      return resource.schema.parse(
        await this.#json({ verb: 'get', resource, path, timeoutMs: CALL_TIMEOUT_MS }),
      );
    } catch (error) {
      if (error instanceof KubeError && error.status === 404) return undefined;
      throw error;
    }
  }

  async list<Item extends KubeObject>(
    resource: Resource<Item>,
    { namespace, labelSelector, signal }: Selection,
  ): Promise<{ items: Item[]; resourceVersion: string }> {
    const call = {
      verb: 'list',
      resource,
      path: pathOf(resource, namespace),
      timeoutMs: PAGE_TIMEOUT_MS,
    } as const;
    const items: Item[] = [];
    for (let next: string | undefined; ;) {
      const query = { labelSelector, limit: String(PAGE_ITEMS), continue: next };
      const page = pageSchema.parse(await this.#json({ ...call, query, signal }));
      items.push(...(page.items ?? []).map((item) => resource.schema.parse(item)));
      next = page.metadata.continue;
      if (!next) return { items, resourceVersion: page.metadata.resourceVersion };
    }
  }

  async *watch<Item extends KubeObject>(
    resource: Resource<Item>,
    { namespace, labelSelector, signal }: Selection,
    since: string,
  ): AsyncGenerator<WatchEvent<Item>> {
    const call: Call = {
      verb: 'watch',
      resource,
      path: pathOf(resource, namespace),
      query: {
        watch: 'true',
        allowWatchBookmarks: 'true',
        timeoutSeconds: String(WATCH_SECONDS),
        resourceVersion: since,
        labelSelector,
      },
      timeoutMs: WATCH_SECONDS * 1000 + CALL_TIMEOUT_MS,
      signal,
    };
    for await (const line of readLines(this.#send(call), MAX_BODY_BYTES)) {
      const { type, object } = eventSchema.parse(parseJson(line));
      if (type === 'ERROR') throw refusal(call, 500, object);
      const { resourceVersion } = versioned.parse(object).metadata;
      if (type === 'BOOKMARK') {
        yield { type: 'bookmark', resourceVersion };
      } else {
        const item = resource.schema.parse(object);
        yield { type: type === 'DELETED' ? 'deleted' : 'changed', item, resourceVersion };
      }
    }
  }

  async write(write: Write): Promise<void> {
    const call = {
      resource: write.resource,
      query: { fieldManager: MANAGED_BY },
      timeoutMs: CALL_TIMEOUT_MS,
    };
    await this.#json({ ...call, ...requestFor(write) });
  }

  /** For the ledger, which needs the answers to its writes, and deadlines too short for a second try. */
  async call(call: Call): Promise<unknown> {
    return parseJson(await readBody(this.#sendOnce(call), MAX_BODY_BYTES));
  }

  /** The object as admission would leave it. Nothing is stored. */
  dryRun(resource: Resource, object: { metadata: ObjectName }): Promise<unknown> {
    const call = { resource, query: { dryRun: 'All' }, timeoutMs: DRY_RUN_TIMEOUT_MS };
    return this.#json({ ...call, ...requestFor({ verb: 'create', resource, object }) });
  }

  /** Such as `v1.34.1`, perhaps with a provider's suffix. */
  async serverVersion(): Promise<string> {
    const resource = { plural: 'version' };
    const answer = await this.#json({ verb: 'get', resource, path: '/version', timeoutMs: CALL_TIMEOUT_MS });
    return versionSchema.parse(answer).gitVersion;
  }

  async #json(call: Call): Promise<unknown> {
    return parseJson(await readBody(this.#send(call), MAX_BODY_BYTES));
  }

  /** A 429 means that nothing was done. It comes under load, and while a server that has just started fills its caches. */
  async *#send(call: Call): AsyncGenerator<Buffer> {
    const startedAtMs = performance.now();
    for (let spentMs = 0; ; spentMs = Math.round(performance.now() - startedAtMs)) {
      try {
        return yield* this.#sendOnce({ ...call, timeoutMs: call.timeoutMs - spentMs });
      } catch (error) {
        const waitMs = error instanceof KubeError && error.status === 429 ? error.retryAfterMs : 0;
        if (waitMs <= 0 || performance.now() - startedAtMs + waitMs > MAX_BUSY_WAIT_MS) throw error;
        await sleep(waitMs, undefined, { signal: call.signal });
      }
    }
  }

  /** The body of a successful response. The deadline runs until its last byte. */
  async *#sendOnce(call: Call): AsyncGenerator<Buffer, void> {
    const { verb, resource, timeoutMs, signal } = call;
    const options = await this.#requestOptions(call);
    const outgoing = request(this.#urlOf(call), { ...options, signal });
    let isLate = false;
    const deadline = setTimeout(() => {
      isLate = true;
      outgoing.destroy();
      this.#dropIdleConnections();
    }, timeoutMs);
    let status: number | undefined;
    try {
      // An error after the response has begun also ends its body, which is where it is handled.
      outgoing.on('error', () => {});
      const body = call.body === undefined ? undefined : Buffer.from(JSON.stringify(call.body));
      // Node frames the body of a DELETE only if it is told the length.
      if (body) outgoing.setHeader('Content-Length', body.length);
      outgoing.end(body);
      const [response] = (await once(outgoing, 'response')) as [IncomingMessage];
      status = response.statusCode ?? 0;
      if (status === 401) this.#credentials.forget();
      if (status >= 300) {
        const retryAfterMs = Math.min(
          Number(response.headers['retry-after']) * 1000 || 0,
          MAX_RETRY_AFTER_MS,
        );
        throw refusal(call, status, parseJson(await readBody(response, MAX_BODY_BYTES)), retryAfterMs);
      }
      yield* response;
    } catch (error) {
      if (error instanceof KubeError) throw error;
      const cause = isLate ? `the API server took over ${timeoutMs} ms` : messageOf(error);
      throw new Error(`cannot ${verb} ${resource.plural}: ${cause}`, { cause: error });
    } finally {
      clearTimeout(deadline);
      this.#requests?.inc({ verb, resource: resource.plural, code: String(status ?? 'none') });
    }
  }

  async #requestOptions({ verb, resource, contentType = 'application/json' }: Call): Promise<RequestOptions> {
    const partial = `;as=PartialObjectMetadata${verb === 'list' ? 'List' : ''};g=meta.k8s.io;v=v1`;
    const headers = {
      Accept: `application/json${resource.isMetadataOnly ? partial : ''}`,
      'Content-Type': contentType,
      'User-Agent': 'ringside-operator',
    };
    const options: RequestOptions = { method: METHODS[verb], headers };
    await this.#credentials.applyTo(options);
    if (this.#credentials.isProxied) return options;
    return { ...options, agent: verb === 'watch' ? this.#watchAgent : this.#agent };
  }

  /** What silenced one connection has probably silenced those that are idle too. */
  #dropIdleConnections(): void {
    const idle = [this.#agent, this.#watchAgent].flatMap(({ freeSockets }) => Object.values(freeSockets));
    for (const socket of idle.flat()) socket?.destroy();
  }

  #urlOf({ path, query = {} }: Call): URL {
    const url = new URL(this.#credentials.server + path);
    for (const [name, value] of Object.entries(query)) {
      if (value !== undefined) url.searchParams.set(name, value);
    }
    return url;
  }
}

function requestFor(write: Write): Pick<Call, 'verb' | 'path' | 'body' | 'contentType'> {
  const { resource } = write;
  const { namespace, name } = write.object.metadata;
  const path = pathOf(resource, namespace, name);
  switch (write.verb) {
    case 'create': {
      const body = { apiVersion: resource.apiVersion, kind: resource.kind, ...write.object };
      return { verb: 'create', path: pathOf(resource, namespace), body };
    }
    case 'patch': {
      // The server compares the patched object's version with its own, and answers 409 if they differ.
      const value = write.object.metadata.resourceVersion;
      return {
        verb: 'patch',
        path: pathOf(resource, namespace, name, write.subresource),
        body: [{ op: 'replace', path: '/metadata/resourceVersion', value }, ...write.operations],
        contentType: 'application/json-patch+json',
      };
    }
    case 'annotate': {
      const body = { metadata: { annotations: write.annotations } };
      return { verb: 'patch', path, body, contentType: 'application/merge-patch+json' };
    }
    case 'delete':
      return { verb: 'delete', path, body: { preconditions: { uid: write.object.metadata.uid } } };
  }
}

export function pathOf(
  { apiVersion, plural }: Resource,
  namespace?: string,
  ...rest: (string | undefined)[]
): string {
  const segments = [...(namespace === undefined ? [] : ['namespaces', namespace]), plural, ...rest];
  const encoded = segments.filter((segment) => segment !== undefined).map(encodeURIComponent);
  return `/${apiVersion.includes('/') ? 'apis' : 'api'}/${apiVersion}/${encoded.join('/')}`;
}

function refusal(
  { verb, resource, body }: Call,
  status: number,
  answer: unknown,
  retryAfterMs = 0,
): KubeError {
  // A 429 for load has a body of plain text, and so has a proxy's refusal.
  const {
    code = status,
    reason = STATUS_CODES[code] ?? 'no reason given',
    message,
  } = failureSchema.safeParse(answer).data ?? {};
  // A complaint about a body may quote it. A 403 is about rights or a quota, and says which.
  const mayQuoteSecret = resource === SECRETS && body !== undefined && code !== 403;
  const detail = mayQuoteSecret ? reason : (message ?? reason);
  return new KubeError(code, `cannot ${verb} ${resource.plural}: ${code} ${detail}`, retryAfterMs);
}
