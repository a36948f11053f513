/**
 * The store's calls on the wire. A request is its kind and its fields; a reply is a flag, and then its fields or
 * a failure. A later version may add kinds at the end, and fields at the end of any request or reply.
 */
import type { Tags } from '../config/entity-tags.ts';
import { isErrorCode, type ErrorCode } from '../errors/catalogue.ts';
import { isPacked } from './core/entry.ts';
import { partitionIn } from './core/id.ts';
import type { Operation, Outcome } from './core/operation.ts';
import { Failure, type Kind, type Reply, type Request } from './core/protocol.ts';
import {
  Reader,
  Writer,
  bytes,
  checked,
  choice,
  count,
  double,
  flag,
  list,
  optional,
  struct,
  text,
  variant,
  type Shape,
} from './shapes.ts';

type Shapes = { [Of in Kind]: { request: Shape<Request<Of>>; reply: Shape<Reply<Of>> } };

const tagList = optional(list(text));
const tags = optional<Tags>({
  write: (writer, value) => tagList.write(writer, value === '*' ? undefined : [...value]),
  read: (reader) => tagList.read(reader) ?? '*',
});

/** A later version's code must not cost the caller the other outcomes of its batch. */
const errorCode: Shape<ErrorCode> = {
  write: (writer, code) => bytes.write(writer, code),
  read(reader) {
    const code = bytes.read(reader);
    return isErrorCode(code) ? code : 'internal';
  },
};

const failed = struct<Omit<Extract<Outcome, { code: string }>, 'status'>>({
  code: errorCode,
  detail: text,
});
const outcome = variant<Outcome, 'status'>('status', {
  done: struct({
    isApplied: flag,
    version: double,
    expiresAtMs: double,
    value: optional(bytes),
    type: bytes,
  }),
  refused: failed,
  again: failed,
  doubtful: failed,
});

function shapesFor(partitions: number): Shapes {
  const isPlaced = (value: string): boolean => partitionIn(value) < partitions;
  const id = checked(bytes, (value) => isPlaced(value) && !value.includes('\0', 2));
  const entry = checked(bytes, (value) => isPlaced(value) && isPacked(value));
  const partition = checked(count, (value) => value < partitions);
  const type = checked(bytes, (value) => value.length < 256);
  const conditions = { ifMatch: tags, ifNoneMatch: tags };
  const put = { id, value: bytes, type, ttlMs: double, isEvictable: flag, ...conditions };
  const operation = variant<Operation, 'op'>('op', {
    get: struct({ id }),
    put: struct(put),
    swap: struct(put),
    delete: struct({ id, ...conditions }),
    expire: struct({ id, ttlMs: double, ...conditions }),
    increment: struct({
      id,
      by: double,
      limit: optional(double),
      ttlMs: double,
      isEvictable: flag,
      token: optional(bytes),
    }),
  });
  const nothing = struct<object>({});
  const page = struct<Reply<'pull'>>({ entries: list(entry), stoppedAt: optional(id) });
  return {
    execute: {
      request: struct({
        operations: list(operation),
        readQuorum: count,
        writeQuorum: count,
        patienceMs: double,
        maxReplyBytes: count,
      }),
      reply: struct({ outcomes: list(outcome) }),
    },
    write: {
      request: struct({ entries: list(entry), isRepair: flag }),
      reply: struct({ misplaced: list(id), unfitting: list(id) }),
    },
    read: { request: struct({ id }), reply: struct({ entry: optional(entry), counts: flag }) },
    gather: {
      request: struct({ layout: count, ids: list(id) }),
      reply: struct({ entries: list(entry), answered: count }),
    },
    check: { request: struct({ layout: count, digest: double }), reply: struct({ differs: flag }) },
    survey: {
      request: struct({ layout: count, digests: list(double), isFirmOnly: flag, wantsStandings: flag }),
      reply: struct({
        partitions: list(partition),
        digests: list(double),
        sinceMs: double,
        lostAtMs: double,
        standings: bytes,
      }),
    },
    pull: {
      request: struct({
        layout: count,
        ranges: list(struct({ from: id, to: id, fingerprints: list(double) })),
      }),
      reply: page,
    },
    confirm: { request: struct({ layout: count, sinceMs: double, isFull: flag }), reply: nothing },
    nudge: { request: nothing, reply: nothing },
    scan: { request: struct({ prefix: bytes, from: id, limit: count }), reply: page },
    usage: {
      request: struct({ prefix: bytes, after: bytes, limit: count }),
      reply: struct({
        entries: double,
        tombstones: double,
        bytes: double,
        evictableBytes: double,
        budgetBytes: double,
        isDurable: flag,
        fillingPartitions: count,
        lostPartitions: count,
        sinceMs: double,
        spaces: list(struct({ space: bytes, entries: double, bytes: double })),
      }),
    },
  };
}

export class Codec {
  readonly #shapes: Shapes;
  readonly #kind: Shape<Kind>;
  readonly #writer = new Writer();

  constructor(partitions: number) {
    this.#shapes = shapesFor(partitions);
    this.#kind = choice(Object.keys(this.#shapes) as Kind[]);
  }

  encodeRequest<Of extends Kind>(kind: Of, request: Request<Of>): Buffer {
    this.#kind.write(this.#writer, kind);
    this.#shapes[kind].request.write(this.#writer, request);
    return this.#writer.finish();
  }

  /** Nothing if it is malformed, or of a kind that is not known here. */
  decodeRequest(message: Buffer): { kind: Kind; request: Request<Kind> } | undefined {
    const reader = new Reader(message);
    try {
      const kind = this.#kind.read(reader);
      return { kind, request: this.#shapes[kind].request.read(reader) };
    } catch {
      return undefined;
    }
  }

  encodeReply<Of extends Kind>(kind: Of, reply: Reply<Of> | Failure): Buffer {
    if (reply instanceof Failure) return this.encodeFailure(reply);
    flag.write(this.#writer, true);
    this.#shapes[kind].reply.write(this.#writer, reply);
    return this.#writer.finish();
  }

  /** For a request that was refused before it had any effect. */
  encodeFailure({ reason }: Failure): Buffer {
    flag.write(this.#writer, false);
    text.write(this.#writer, reason);
    return this.#writer.finish();
  }

  decodeReply<Of extends Kind>(kind: Of, message: Buffer): Reply<Of> | Failure {
    const reader = new Reader(message);
    try {
      return flag.read(reader) ? this.#shapes[kind].reply.read(reader) : new Failure(text.read(reader));
    } catch {
      return new Failure('sent a malformed reply', true);
    }
  }
}
