import type { IncomingMessage } from 'node:http';
import type { Spec } from '../config/spec.ts';
import { Problem } from '../errors/problem.ts';
import { quote } from '../errors/quote.ts';

const LOCAL_HOSTS = ['localhost', '127.0.0.1', '[::1]'];

/**
 * The localhost port trusts whoever can connect, and a browser on this machine can, for any web page.
 * `Host` gives away DNS rebinding; `Origin` and `Sec-Fetch-Site` give away another site's requests.
 */
export class WebGuard {
  readonly #hosts: Set<string>;
  readonly #origins: Set<string>;

  constructor({ allowedHosts, allowedOrigins }: Spec['api']) {
    this.#hosts = new Set([...LOCAL_HOSTS, ...allowedHosts].map((host) => host.toLowerCase()));
    this.#origins = new Set(allowedOrigins.map((origin) => origin.toLowerCase()));
  }

  check({ headers, method, url }: IncomingMessage): Problem | undefined {
    // Only HTTP/1.0 may leave it out, and no browser speaks that.
    const host = (headers.host ?? 'localhost').toLowerCase();
    if (!this.#hosts.has(host.replace(/:\d*$/, ''))) {
      const detail = `Host is ${quote(headers.host)}; allowed: ${LOCAL_HOSTS.join(', ')}, and api.allowedHosts.`;
      return new Problem('forbidden_host', detail);
    }
    const origin = headers.origin?.toLowerCase();
    if (origin !== undefined && this.#origins.has(origin)) return undefined;
    if (origin !== undefined && origin !== `http://${host}`) {
      return new Problem(
        'forbidden_origin',
        `Origin is ${quote(headers.origin)}, which is not in api.allowedOrigins.`,
      );
    }
    const site = headers['sec-fetch-site'];
    if (site !== 'cross-site' && site !== 'same-site') return undefined;
    const isFrontPage =
      method === 'GET' && /^\/(\?|$)/.test(url ?? '') && headers['ringside-key'] === undefined;
    if (isFrontPage) return undefined;
    return new Problem(
      'forbidden_origin',
      `Sec-Fetch-Site is ${site}: another site's page sent this request.`,
    );
  }
}
