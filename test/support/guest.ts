/** A holder of a cluster's keyring in the test's own process, for what real members are too slow or too honest to do. */
import { createSocket } from 'node:dgram';
import { readFileSync } from 'node:fs';
import { ClusterKeys } from '../../sidecar/crypto/cluster-keys.ts';
import { parseKeyring } from '../../sidecar/crypto/keyring.ts';
import { Sealer, randomInstance } from '../../sidecar/crypto/sealer.ts';
import { Links } from '../../sidecar/transport/links.ts';
import type { TestCluster } from './concurrent.ts';
import type { Member } from './member.ts';

export class Guest {
  readonly keys: ClusterKeys;
  readonly sealer: Sealer;
  readonly #socket = createSocket('udp4').bind(0, '127.0.0.1');
  readonly #links = new Set<Links>();

  constructor(cluster: TestCluster, keyring = parseKeyring(readFileSync(cluster.keyring, 'utf8'), 'a test')) {
    this.keys = new ClusterKeys(keyring, 'default');
    this.sealer = new Sealer(this.keys, 'xchacha20-poly1305', randomInstance());
    cluster.onClose(() => {
      this.#socket.close();
      for (const links of this.#links) links.close();
    });
  }

  send(to: Member, datagram: Uint8Array) {
    return new Promise((resolve) =>
      this.#socket.send(datagram, Number(to.flags['peer-port']), '127.0.0.1', resolve),
    );
  }

  /** The links of a new instance that listens nowhere. */
  newLinks({ role = 'member', name = 'guest', instance = randomInstance(), address = '' } = {}): Links {
    const self = { role, name, instance, address, startedAtMs: Date.now(), fixedSettings: {} };
    const links = new Links({ self, keys: this.keys, timeoutMs: 20_000 });
    this.#links.add(links);
    return links;
  }
}
