/** HTTP clients that, unlike `fetch`, send exactly what they are given. */
import { request, type IncomingMessage, type OutgoingHttpHeaders, type RequestOptions } from 'node:http';
import { connect } from 'node:net';
import { buffer } from 'node:stream/consumers';

export interface CallOptions extends RequestOptions {
  headers?: OutgoingHttpHeaders;
  body?: string | Buffer;
}

/** Resolves at the response's head. `sent` is still open if there is no `body` and `keepOpen` is set. */
export function open(
  url: string,
  path: string,
  { body, keepOpen, ...options }: CallOptions & { keepOpen?: boolean } = {},
) {
  const sent = request(url, { agent: false, ...options, path });
  const response = new Promise<IncomingMessage>((resolve, reject) =>
    sent.on('response', resolve).on('error', reject),
  );
  if (keepOpen) sent.flushHeaders();
  else sent.end(body);
  return { sent, response };
}

export async function call(url: string, path: string, options: CallOptions = {}) {
  const response = await open(url, path, options).response;
  const body = await buffer(response);
  const { statusCode: status, statusMessage, headers, rawHeaders, trailers } = response;
  const text = body.toString();
  const json = text && headers['content-type']?.includes('json') ? JSON.parse(text) : undefined;
  return { status, statusMessage, headers, rawHeaders, trailers, body, text, json };
}

/** Writes bytes, and returns all that comes back until the other end closes. */
export async function callRaw(url: string, bytes: string | Buffer): Promise<string> {
  const socket = connect(Number(new URL(url).port), '127.0.0.1');
  socket.write(bytes);
  return (await buffer(socket)).toString('latin1');
}

/** Reads server-sent events into a list, as `{event, data}`, until `close`. */
export async function subscribe(url: string, path: string, options?: CallOptions) {
  const { sent, response } = open(url, path, options);
  const stream = await response;
  const reader = {
    events: [] as { event: string; data: any }[],
    lastEventId: '',
    hasEnded: false,
    close: () => void sent.destroy(),
  };
  let unread = '';
  stream
    .setEncoding('utf8')
    .on('error', () => {})
    .on('close', () => (reader.hasEnded = true));
  stream.on('data', (text) => {
    const blocks = (unread + text).split('\n\n');
    unread = blocks.pop() ?? '';
    for (const block of blocks) {
      const [, event, data, id] = /^event: (.*)\ndata: (.*)(?:\nid: (.*))?$/.exec(block) ?? [];
      if (event) reader.events.push({ event, data: JSON.parse(data) });
      reader.lastEventId = id ?? reader.lastEventId;
    }
  });
  return reader;
}
