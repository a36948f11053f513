/** Key templates, and the requests from which they and the localhost port read a key. */
import { ok } from 'node:assert';
import { ingressSchema } from '../../../sidecar/config/ingress.ts';
import { Problem } from '../../../sidecar/errors/problem.ts';
import { decodeRequestHead, encodeRequestHead } from '../../../sidecar/proxy/hop-codec.ts';
import { Ingress } from '../../../sidecar/proxy/ingress.ts';
import { checkKey, decodeKey } from '../../../sidecar/proxy/key.ts';
import { isRouted, readRoute, readTimeoutMs } from '../../../sidecar/proxy/route.ts';
import { roundTrip, same, unless, type Target } from '../target.ts';

export const files = /^sidecar\/(config\/ingress|proxy\/(ingress|key|route))\.ts/;

const SOURCES = [
  { path: '/docs/:team/:key/edit' },
  { query: 'room' },
  { header: 'X-User' },
  { cookie: 'id' },
];
const ingress = new Ingress(SOURCES);
const KEY = 'a/é ?';

/** A target, and a header on each further line. Nothing if `node:http` would not have passed it on. */
function requestOf(text: string) {
  const [url, ...lines] = text.split('\n');
  const fields = lines.map((line) => /^([!#$%&'*+.^`|~\w-]+):([\t -~\x80-\xff]*)$/.exec(line));
  if (!/^\/[!-~\x80-\xff]*$/.test(url) || fields.includes(null) || text.length > 64 * 1024) return undefined;
  const rawHeaders = fields.flatMap(([, name, value]) => [name, value.trim()]);
  const headers = Object.create(null);
  for (const [, name, value] of fields) {
    const lower = name.toLowerCase();
    const joint = lower === 'cookie' ? '; ' : ', ';
    headers[lower] = (lower in headers ? headers[lower] + joint : '') + value.trim();
  }
  return { method: 'GET', url, rawHeaders, headers, socket: { remoteAddress: '::ffff:10.0.0.1' } };
}

/** A request that has KEY where `source` says. Throws a URIError if no URL could. */
function requestFor({ path, query, header, cookie }) {
  const key = encodeURIComponent(KEY);
  if (header) return requestOf(`/\n${header}:${key}`);
  if (cookie) return requestOf(`/\nCookie:${cookie}=${key}`);
  if (query) return requestOf(`/?${encodeURIComponent(query)}=${key}`);
  // As a browser does, which leaves an escape as it is.
  const escape = (part) => part.replace(/[^!-~]+/g, encodeURIComponent);
  const url = path.replace(/[^/]+/g, (part) => (part.startsWith(':') ? key : escape(part)));
  decodeURIComponent(url);
  return requestOf(url);
}

function checkHead(head): void {
  if (head.key !== '') checkKey(head.key);
  ok(!/^ringside[-_](key|from|fence):/im.test(head.fields), "a caller sets one of the sidecar's headers");
  same(decodeRequestHead(encodeRequestHead(head)), head, 'the head changes on a link');
}

export const parsers: Target['parsers'] = {
  template: {
    seeds: [...SOURCES, { path: '/:key/' }].map((source) => JSON.stringify(source)),
    check(bytes) {
      const source = unless(SyntaxError, () => JSON.parse(bytes.toString()));
      const keyFrom = ingressSchema.safeParse({ keyFrom: [source] }).data?.keyFrom;
      if (!keyFrom) return false;
      const request = unless(URIError, () => requestFor(keyFrom[0]));
      // A dot segment is refused in every request, with a message that says so.
      if (!request || /\/(\.|%2e){1,2}(\/|$)/i.test(request.url)) return false;
      const found = unless(Problem, () => new Ingress(keyFrom).read(request));
      same(found?.key, KEY, 'a template is accepted, and never finds its key');
      return true;
    },
  },
  ingress: {
    seeds: [
      '/docs/a/caf%C3%A9/edit/?x\nHost: a\nX-Forwarded-For: 1.2.3.4',
      '/?a=b&room=c+d\nConnection: upgrade, x\nUpgrade: websocket\nX: y',
      '/\nX-User: u\nRingside-Fence: 9\nContent-Length: 1\nTE: trailers',
      '/\nCookie: a=b; id="c"\nTransfer-Encoding: chunked',
    ],
    check(bytes) {
      const request = requestOf(bytes.toString('latin1'));
      const head = request && unless(Problem, () => ingress.read(request));
      if (!head) return false;
      checkHead(head);
      ok(head.key !== '' && !/^ringside[-_]/im.test(head.fields), 'a stranger chooses more than the key');
      return true;
    },
  },
  route: {
    seeds: [
      '/v1/route/caf%C3%A9/a?b\nHost: a\nRingside-Timeout: 5s',
      '/a\nRingside-Key: k\nRingside-From: b\nRingside-Ring: default',
      '/a\nRingside-Fanout: all',
    ],
    check(bytes) {
      const request = requestOf(bytes.toString('latin1'));
      if (!request || !isRouted(request)) return false;
      unless(Problem, () => readTimeoutMs(request));
      const head = unless(Problem, () => readRoute(request));
      // The router refuses a ring that does not exist.
      if (head) checkHead({ ...head, ring: 'default' });
      return head !== undefined;
    },
  },
  key: roundTrip(
    (bytes) => unless(Problem, () => decodeKey(bytes.toString('latin1'))),
    encodeURIComponent,
    ['alice', '{a}.b', 'é 世/%'],
    checkKey,
  ),
};
