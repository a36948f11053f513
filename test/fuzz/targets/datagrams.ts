/** A datagram's framing, then membership's codec, then its core. */
import { ok } from 'node:assert';
import { deflateRawSync, inflateRawSync } from 'node:zlib';
import { CIPHERS } from '../../../sidecar/crypto/ciphers.ts';
import { ClusterKeys } from '../../../sidecar/crypto/cluster-keys.ts';
import { MAX_PAYLOAD_BYTES, REJECTIONS, Sealer } from '../../../sidecar/crypto/sealer.ts';
import { decodePacket, decodeSync, encodePacket, encodeSync } from '../../../sidecar/membership/codec.ts';
import { MEMBER_STATES } from '../../../sidecar/membership/core/member.ts';
import { ORIGIN } from '../../../sidecar/membership/core/vivaldi.ts';
import { Driver, peer } from '../../unit/membership/driver.ts';
import { splitValues } from '../mutator.ts';
import { roundTrip, same, type Target } from '../target.ts';

export const files = /^sidecar\/(crypto\/(sealer|replay-window)|membership\/(codec|core\/.*))\.ts/;

const MAX_PACKETS = 16;
const [own, sender, third] = [0, 1, 2].map((index) => peer(index).instance);
const secret = Buffer.alloc(32, 7).toString('base64');
const keys = new ClusterKeys({ version: 1, primary: 'a', keys: [{ id: 'a', secret }] }, 'fuzz');
const sealers = Object.keys(CIPHERS).map((cipher) => new Sealer(keys, cipher, sender));
const authentic = sealers.map((sealer) => sealer.seal(own, Buffer.from('a payload')));
const receiver = new Sealer(keys, 'aes-256-gcm', own);

const rich = { zone: 'a', weight: 2.5, rings: ['default', 'b'], meta: { role: 'é' }, incarnation: 1 };
const rumors = MEMBER_STATES.flatMap((state) =>
  [0, 2, 9].map((index) => ({ member: peer(index, { ...rich, state }), accuser: sender })),
);
const packets = [
  ...['ping', 'relayedAck', 'nack'].map((type) => ({ message: { type, sequence: 1 } })),
  { message: { type: 'ack', sequence: 1, checksum: 7, size: 4, coordinate: ORIGIN } },
  { message: { type: 'pingRequest', sequence: 1, target: third } },
  { message: { type: 'witness', target: third } },
  ...rumors.map((rumor) => ({ message: { type: 'gossip' }, rumors: [rumor] })),
].map((fields) => ({ from: sender, sentAtMs: 1000, rumors: [], ...fields }));
const syncs = MEMBER_STATES.map((state) => ({
  sentAtMs: 1000,
  wantsReply: true,
  members: [peer(0, { state }), peer(1), peer(2, { state }), peer(9, { ...rich, name: 'app-3' })],
}));

/** Whatever a member has been told, the others must still be able to read all that it says. */
function tellCore(tell: (driver: Driver) => void): void {
  const driver = new Driver(4);
  driver.step('start');
  while (driver.sent('ping').length === 0) driver.advance(50);
  driver.effects = [];
  tell(driver);
  driver.receive(3, { type: 'ping', sequence: 1 });
  driver.advance(1500);
  driver.step('update', { serving: false });
  driver.step('join', peer(3));
  for (const { packet, sync, alarm } of driver.effects) {
    if (packet) ok(decodePacket(encodePacket(packet)), 'it now sends a malformed packet');
    if (sync) ok(decodeSync(encodeSync(sync)), 'it now sends a malformed table');
    if (alarm) ok(Number.isFinite(alarm.dueMs), 'it sets an alarm for no time');
  }
}

export const parsers: Target['parsers'] = {
  sealed: {
    seeds: authentic,
    check(bytes) {
      const sealer = new Sealer(keys, 'aes-256-gcm', own);
      const opened = sealer.open(bytes, 0);
      const isAuthentic = authentic.some((datagram) => datagram.equals(bytes));
      if (isAuthentic)
        same([opened, sealer.open(bytes, 0)], [Buffer.from('a payload'), 'replayed'], 'it must open once');
      else ok(REJECTIONS.includes(opened), 'a changed datagram opens');
      return isAuthentic;
    },
  },
  payload: {
    seeds: ['a payload'],
    check(bytes) {
      if (bytes.length > MAX_PAYLOAD_BYTES) return false;
      const sealer = sealers[(bytes[0] ?? 0) % sealers.length];
      same(receiver.open(sealer.seal(own, bytes), 0), bytes, 'it does not open as it was sealed');
      same(receiver.open(sealer.seal(third, bytes), 0), 'misaddressed', 'another member opens it');
      return true;
    },
  },
  packet: roundTrip(decodePacket, encodePacket, packets),
  compressed: roundTrip(decodeSync, encodeSync, syncs),
  gossip: {
    seeds: [...packets.map(encodePacket), Buffer.concat(packets.slice(0, 8).map(encodePacket))],
    check(bytes) {
      const parts = splitValues(bytes).parts.slice(0, MAX_PACKETS);
      const heard = parts.flatMap((part) => decodePacket(part) ?? []);
      if (heard.length === 0) return false;
      tellCore((driver) => {
        for (const packet of heard) {
          driver.step('receive', packet, '10.0.0.1:7401', 'udp');
          driver.advance(10);
        }
      });
      return true;
    },
  },
  table: {
    seeds: syncs.map((sync) => inflateRawSync(encodeSync(sync))),
    check(bytes) {
      const sync = decodeSync(deflateRawSync(bytes, { level: 0 }));
      if (sync) tellCore((driver) => driver.step('receiveSync', sync, peer(1)));
      return sync !== undefined;
    },
  },
};
