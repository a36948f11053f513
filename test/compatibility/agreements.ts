/**
 * What every member works out for itself, and must get the same: keys, hashes, numbers and names.
 * Placement has its own golden tables, in test/unit/placement.
 */
import { createHash } from 'node:crypto';
import { specSchema } from '../../sidecar/config/spec.ts';
import { ANY_INSTANCE } from '../../sidecar/crypto/sealer.ts';
import { MemberTable } from '../../sidecar/membership/core/table.ts';
import { Ring } from '../../sidecar/placement/ring.ts';
import { INTENT_TAGS } from '../../sidecar/services/blobs/intent.ts';
import { Space } from '../../sidecar/services/blobs/spaces.ts';
import { shareOf } from '../../sidecar/services/directory/core/share.ts';
import { hashOf } from '../../sidecar/services/records/core/chain.ts';
import { formatPosition, formatTime, keyOf } from '../../sidecar/services/topics/core/cursor.ts';
import { digestOfRules } from '../../sidecar/status-reporter.ts';
import { sharedDigests, GROUPS } from '../../sidecar/store/core/digests.ts';
import { fingerprintOf } from '../../sidecar/store/core/entry.ts';
import { receiptIdOf } from '../../sidecar/store/core/id.ts';
import { Inventory } from '../../sidecar/store/core/inventory.ts';
import { Layout, inputsOf } from '../../sidecar/store/core/layout.ts';
import { receiptOf } from '../../sidecar/store/core/receipts.ts';
import { buildTable } from '../../sidecar/store/core/table.ts';
import { HOOK_PATHS } from '../../sidecar/transport/control.ts';
import { FRAME_HEADER_BYTES, Frame, writeFrameHeader } from '../../sidecar/transport/frames.ts';
import { KeyProof } from '../../sidecar/transport/key-proof.ts';
import { Reset, STREAM_WINDOW_BYTES, Stream } from '../../sidecar/transport/stream.ts';
import { Topic } from '../../sidecar/transport/topics.ts';
import { finish } from '../unit/placement/members.ts';
import { A, B, ENTRIES, ID, KEYS, MEMBERS, PARTITIONS } from './cast.ts';
import { plain } from './differences.ts';

const sha256 = (data) => createHash('sha256').update(data).digest('hex');
const bytesOf = (text: string) => Buffer.from(text, 'latin1');

/** A real exporter differs for each connection. This one depends on all that it is asked. */
function proofOf(isDialler: boolean) {
  const socket = { exportKeyingMaterial: (...asked) => Buffer.from(JSON.stringify(plain(asked))) };
  return new KeyProof(socket, isDialler, KEYS.primary.fingerprint).prove(KEYS.all);
}

/** A head, data, credit, an end and a reset. */
function framesOfAStream() {
  const frames = [];
  const send = (type, streamId, payload) => {
    const header = Buffer.alloc(FRAME_HEADER_BYTES);
    writeFrameHeader(header, 0, type, streamId, payload.length);
    frames.push(Buffer.concat([header, payload]));
  };
  const stream = new Stream({ send, release: () => {} }, 0x01020305);
  stream.sendHead(Buffer.from('head'));
  stream.write(Buffer.from('data'));
  stream.receive(Frame.data, Buffer.alloc(STREAM_WINDOW_BYTES));
  stream.end(Buffer.from('tail'));
  stream.reset('reason');
  return frames;
}

function membership() {
  const table = new MemberTable(MEMBERS[0]);
  for (const member of MEMBERS) table.put(member, 0);
  return { checksum: table.checksum, watchedByFirst: table.neighbours(A, 1, 2) };
}

function store() {
  const inputs = inputsOf(MEMBERS);
  const ring = new Ring('default', inputs.holders, PARTITIONS);
  const layout = new Layout(A, inputs, finish(buildTable(ring, inputs.replicas)));
  const inventory = new Inventory(PARTITIONS);
  for (const entry of ENTRIES) inventory.count(entry, 0, 1);
  const replicas = Array.from({ length: PARTITIONS }, (_, at) =>
    layout.replicasOf(at).map(({ name }) => name),
  );
  const survey = (isFirmOnly) =>
    [...sharedDigests({ layout }, inventory, B, GROUPS, isFirmOnly).entries()].filter(([, digest]) => digest);
  return {
    entries: ENTRIES.map(({ packed }) => bytesOf(packed)),
    fingerprints: ENTRIES.map(fingerprintOf),
    layoutChecksum: inputs.checksum,
    replicas: sha256(JSON.stringify(replicas)),
    surveys: [survey(true), survey(false)],
    receiptId: bytesOf(receiptIdOf(ID, 'once')),
    receipt: receiptOf(-2, { value: '5', version: 6, expiresAtMs: 7 }, 8),
  };
}

export function agreements() {
  const rings = [{ name: 'cache', algorithm: 'ketama', points: 8 }, { name: 'jobs' }];
  const link = { previous: 'p', sequence: 1, at: 2, fence: 3, contentType: 'a/b', valueHash: 'v' };
  return plain({
    derivedKeys: KEYS.all,
    keyProofs: { dialler: proofOf(true), listener: proofOf(false) },
    multicastRecipient: ANY_INSTANCE,
    frameTypes: Frame,
    streamFrames: framesOfAStream(),
    resets: Reset,
    topics: Topic,
    membership: membership(),
    rules: digestOfRules(specSchema.parse({ rings, ownership: { minMembers: 1 } })),
    store: store(),
    blobs: { spaces: Space, intentTags: INTENT_TAGS.join('') },
    directoryShare: shareOf(new Ring('default', MEMBERS.slice(0, 2), 64), A),
    recordHash: hashOf('é', link, sha256),
    topicEventId:
      formatTime(1.8e12) + formatPosition(keyOf(A), 1000, false) + formatPosition(keyOf(B), 7, true),
    hookPaths: HOOK_PATHS,
  });
}
