import { isIPv4, isIPv6 } from 'node:net';

export interface HostPort {
  host: string;
  port: number;
}

export const DEFAULT_PORTS = { api: 7400, peer: 7401, metrics: 7402, ingress: 7403 } as const;
export const OWN_PORTS: readonly number[] = Object.values(DEFAULT_PORTS);

/** The last label has a letter, since resolvers would read a bare number, such as a stray port, as an address. */
const HOST_NAME = /^(?=.{1,253}$)([\w-]+\.)*(?=[\d_-]*[a-z])[\w-]+\.?$/i;

/** Reads `host:port` or `[v6]:port`; with `defaultPort`, a bare host too. Nothing if it is neither. */
export function parseAddress(text: string, defaultPort?: number): HostPort | undefined {
  const [, bracketed, plain = '', digits] = isIPv6(text)
    ? [text, text]
    : (/^(?:\[([^\]]+)\]|([^:]+))(?::(\d{1,5}))?$/.exec(text) ?? []);
  const port = digits === undefined ? defaultPort : Number(digits);
  const hostIsValid = bracketed === undefined ? isIPv4(plain) || HOST_NAME.test(plain) : isIPv6(bracketed);
  if (!hostIsValid || port === undefined || port < 1 || port > 65_535) return undefined;
  return { host: bracketed ?? plain, port };
}

export function addressOfUrl(url: string): HostPort {
  const { hostname, port } = new URL(url);
  return { host: hostname.replace(/^\[|\]$/g, ''), port: Number(port || 80) };
}

export function formatAddress({ host, port }: HostPort): string {
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
}
