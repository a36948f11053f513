/** Reads a request from outside. Its sender chooses the key, and nothing else that Ringside acts on. */
import type { IncomingMessage } from 'node:http';
import { DEFAULT_RING } from '../config/fields.ts';
import type { KeySource } from '../config/ingress.ts';
import { Problem } from '../errors/problem.ts';
import { requestFields, valuesOf } from './headers.ts';
import type { RequestHead } from './hop.ts';
import { decodeKey } from './key.ts';
import { headOf } from './route.ts';

/** Every value that a request has in one place, undecoded. */
type Finder = (request: IncomingMessage) => string[];

export class Ingress {
  readonly #places: { label: string; find: Finder }[];

  constructor(keyFrom: readonly KeySource[]) {
    this.#places = keyFrom.map(({ path, header, query, cookie = '' }) => {
      if (path !== undefined) return { label: `the path ${path}`, find: inPath(path) };
      if (header !== undefined) return { label: `the header ${header}`, find: inHeader(header) };
      if (query !== undefined) return { label: `the query parameter ${query}`, find: inQuery(query) };
      return { label: `the cookie ${cookie}`, find: inCookie(cookie) };
    });
  }

  /** Throws a Problem. */
  read(request: IncomingMessage): RequestHead {
    const { rawHeaders, headers, url = '/' } = request;
    const fields = requestFields(rawHeaders, headers.connection, isOursToSet) + forwardedFields(request);
    return headOf(request, this.#keyOf(request), DEFAULT_RING, url, fields);
  }

  #keyOf(request: IncomingMessage): string {
    for (const { label, find } of this.#places) {
      const [value, repeat] = find(request);
      if (repeat !== undefined) throw new Problem('invalid_key', `The request has ${label} more than once.`);
      if (value !== undefined) return decodeKey(value);
    }
    throw new Problem(
      'missing_key',
      `The request has no key in ${this.#places.map(({ label }) => label).join(', or ')}.`,
    );
  }
}

/** CGI and WSGI read `_` in a name as `-`. */
function isOursToSet(name: string): boolean {
  return /^(ringside[-_]|x[-_]forwarded[-_](for|host|proto)$)/.test(name);
}

/** What a proxy in front has said is kept, since it is the one that knows of TLS. */
function forwardedFields({ headers, socket }: IncomingMessage): string {
  const client = (socket.remoteAddress ?? 'unknown').replace(/^::ffff:(?=\d+\.)/, '');
  const earlier = headers['x-forwarded-for'];
  return (
    `X-Forwarded-For: ${earlier ? `${String(earlier)}, ${client}` : client}\r\n` +
    `X-Forwarded-Host: ${String(headers['x-forwarded-host'] ?? headers.host ?? '')}\r\n` +
    `X-Forwarded-Proto: ${String(headers['x-forwarded-proto'] ?? 'http')}\r\n`
  );
}

function inPath(template: string): Finder {
  const wanted = template.replace(/\/$/, '').split('/');
  const keyAt = wanted.indexOf(':key');
  // A template may be copied from an address bar, with its escapes.
  const literals = wanted.map(leniently);
  return ({ url = '' }) => {
    // A final slash begins no segment.
    const segments = (url.split('?', 1)[0] ?? '').replace(/\/$/, '').split('/');
    const matches = (part: string, at: number): boolean =>
      part.startsWith(':') || literals[at] === leniently(segments[at] ?? '');
    if (segments.length < wanted.length || !wanted.every(matches)) return [];
    // An app that resolves them would serve some other key.
    if (segments.some((segment) => /^(\.|%2e){1,2}$/i.test(segment))) {
      throw new Problem('invalid_key', 'The path has a . or .. segment, so its key is unclear.');
    }
    return segments.slice(keyAt, keyAt + 1);
  };
}

function inHeader(name: string): Finder {
  const lowerName = name.toLowerCase();
  return ({ rawHeaders }) => valuesOf(rawHeaders, lowerName);
}

function inQuery(name: string): Finder {
  return ({ url = '' }) => {
    const query = url.includes('?') ? url.slice(url.indexOf('?') + 1).replaceAll('+', ' ') : '';
    return valuesNamed(query.split('&'), (given) => leniently(given) === name);
  };
}

function inCookie(name: string): Finder {
  return ({ headers }) =>
    valuesNamed((headers.cookie ?? '').split(/; */), (given) => given === name).map((value) =>
      value.replace(/^"(.*)"$/, '$1'),
    );
}

/** From items of the form `name=value`. */
function valuesNamed(items: string[], isWanted: (name: string) => boolean): string[] {
  return items.flatMap((item) => {
    const [name = ''] = item.split('=', 1);
    return isWanted(name) ? [item.slice(name.length + 1)] : [];
  });
}

/** For text that is only compared. A bad escape there is the app's business. */
function leniently(text: string): string {
  try {
    return text.includes('%') ? decodeURIComponent(text) : text;
  } catch {
    return text;
  }
}
