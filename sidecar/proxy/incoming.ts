/** What holds for a request on any of the sidecar's HTTP ports. */
import { IncomingMessage } from 'node:http';
import { Problem } from '../errors/problem.ts';
import { quote } from '../errors/quote.ts';
import { valuesOf } from './headers.ts';

/**
 * Node hands every request with an `Upgrade` over unparsed, and some clients offer h2c on all of theirs.
 * With this class only a WebSocket counts. Any other offer is ignored, as RFC 9110 §7.8 allows.
 */
export class Request extends IncomingMessage {
  declare offersUpgrade: boolean;

  get upgrade(): boolean {
    if (!this.offersUpgrade || this.method === 'CONNECT') return this.offersUpgrade;
    const { upgrade, 'transfer-encoding': coding, 'content-length': length = 0 } = this.headers;
    const isBare = this.method === 'GET' && coding === undefined && Number(length) === 0;
    return isBare && this.httpVersion === '1.1' && upgrade?.toLowerCase() === 'websocket';
  }

  set upgrade(isOffered: boolean) {
    this.offersUpgrade = isOffered;
  }
}

export function isWebSocket(request: IncomingMessage): boolean {
  return request instanceof Request && request.upgrade;
}

/** Finds what Node's parser lets by and an app might read differently. It mends an absolute target. */
export function checkRequest(request: IncomingMessage): Problem | undefined {
  const { headers, httpVersion, rawHeaders } = request;
  const hosts = valuesOf(rawHeaders, 'host').length;
  if (hosts > 1 || (hosts === 0 && httpVersion !== '1.0')) {
    return new Problem('invalid_request', `The request has ${hosts} Host headers, and needs one.`);
  }
  const coding = headers['transfer-encoding'];
  if (coding !== undefined && (coding.toLowerCase() !== 'chunked' || httpVersion === '1.0')) {
    return new Problem(
      'invalid_request',
      `Transfer-Encoding is ${quote(coding)}; allowed: chunked, in HTTP/1.1.`,
    );
  }
  const { url = '', method } = request;
  if (url.startsWith('/') || (url === '*' && method === 'OPTIONS')) return undefined;
  const [, host, rest = ''] = /^http:\/\/([^/?#@]+)((?:[/?].*)?)$/is.exec(url) ?? [];
  if (host === undefined)
    return new Problem('invalid_request', `The target ${quote(url)} is neither a path nor an http:// URL.`);
  // The target's host outranks the header's (RFC 9112 §3.2.2).
  request.url = rest.startsWith('/') ? rest : `/${rest}`;
  const at = rawHeaders.findIndex((text, index) => index % 2 === 0 && text.toLowerCase() === 'host');
  rawHeaders.splice(at < 0 ? 0 : at, at < 0 ? 0 : 2, 'Host', host);
  headers.host = host;
  return undefined;
}
