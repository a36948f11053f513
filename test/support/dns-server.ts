/** A DNS server on loopback, with just enough of RFC 1035 for A, AAAA and SRV. */
import { createSocket } from 'node:dgram';
import { once } from 'node:events';

const Type = { A: 1, AAAA: 28, SRV: 33 };
const Code = { ok: 0, serverFailure: 2, noSuchName: 3 };
const HEADER_BYTES = 12;

export class DnsServer {
  /** By name: IPv4 addresses, `::1`, and SRV targets as `{name, port}`. */
  readonly records = new Map<string, (string | { name: string; port: number })[]>();
  isFailing = false;
  /** The name in each query so far. */
  readonly asked: string[] = [];
  readonly #socket = createSocket('udp4');

  get address(): string {
    return `127.0.0.1:${this.#socket.address().port}`;
  }

  async start(): Promise<this> {
    this.#socket.on('message', (query, { port, address }) =>
      this.#socket.send(this.#answer(query), port, address),
    );
    await once(this.#socket.bind(0, '127.0.0.1'), 'listening');
    return this;
  }

  close() {
    this.#socket.close();
  }

  #answer(query: Buffer): Buffer {
    const labels: string[] = [];
    let at = HEADER_BYTES;
    for (; query[at] > 0; at += query[at] + 1)
      labels.push(query.toString('latin1', at + 1, at + 1 + query[at]));
    const name = labels.join('.').toLowerCase();
    const type = query.readUInt16BE(at + 1);
    this.asked.push(name);

    const records = this.isFailing ? undefined : this.records.get(name);
    const answers = (records ?? []).map(encode).filter((record) => record.type === type);
    const code = this.isFailing ? Code.serverFailure : records ? Code.ok : Code.noSuchName;
    return Buffer.concat([
      words(query.readUInt16BE(0), 0x8180 | code, 1, answers.length, 0, 0),
      query.subarray(HEADER_BYTES, at + 5),
      // Each points back at the question's name, and may not be cached.
      ...answers.flatMap(({ data }) => [words(0xc000 | HEADER_BYTES, type, 1, 0, 0, data.length), data]),
    ]);
  }
}

function encode(record: string | { name: string; port: number }) {
  if (record === '::1') return { type: Type.AAAA, data: words(0, 0, 0, 0, 0, 0, 0, 1) };
  if (typeof record === 'string') return { type: Type.A, data: Buffer.from(record.split('.').map(Number)) };
  const labels = [...record.name.split('.'), ''].map((label) =>
    Buffer.from([label.length, ...Buffer.from(label)]),
  );
  return { type: Type.SRV, data: Buffer.concat([words(0, 0, record.port), ...labels]) };
}

function words(...values: number[]): Buffer {
  return Buffer.from(values.flatMap((value) => [value >> 8, value & 0xff]));
}
