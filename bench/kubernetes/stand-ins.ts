/** Members as the operator sees them: a Pod object that no kubelet runs, and a real link that reports. */
import { KubeClient } from '../../operator/kube/client.ts';
import { Credentials } from '../../operator/kube/credentials.ts';
import { PODS } from '../../operator/kube/resources.ts';
import { registerOperatorMetrics } from '../../operator/metrics.ts';
import { DEFAULT_PORTS } from '../../sidecar/config/address.ts';
import { VERSION } from '../../sidecar/config/version.ts';
import { ClusterKeys } from '../../sidecar/crypto/cluster-keys.ts';
import { parseKeyring } from '../../sidecar/crypto/keyring.ts';
import { randomInstance } from '../../sidecar/crypto/sealer.ts';
import { Metrics } from '../../sidecar/telemetry/metrics.ts';
import { STATUS_HEARTBEAT_MS, type MemberStatus } from '../../sidecar/transport/control.ts';
import { Links } from '../../sidecar/transport/links.ts';
import { Topic } from '../../sidecar/transport/topics.ts';
import { pack } from '../../sidecar/transport/wire.ts';
import { pod } from '../../test/kubernetes/support/manifests.ts';
import type { Namespace } from '../../test/kubernetes/support/namespace.ts';

/** The caller routes these addresses to this machine. */
export const STAND_IN_NETWORK = '10.250.0.0/16';
const CREATIONS_AT_ONCE = 10;

export class StandIns {
  readonly #namespace: Namespace;
  readonly #kube = new KubeClient(
    Credentials.fromEnvironment(),
    registerOperatorMetrics(new Metrics()).kubernetesRequests,
  );
  readonly #rings = new Map<string, { keys: ClusterKeys; members: Links[] }>();
  readonly #heartbeats: NodeJS.Timeout[] = [];
  #count = 0;
  #isFirstServing = true;

  constructor(namespace: Namespace) {
    this.#namespace = namespace;
  }

  get count(): number {
    return this.#count;
  }

  /** Adds members to a Cluster until it has `size`. */
  async grow(clusterName: string, size: number): Promise<void> {
    const ring = this.#rings.get(clusterName) ?? { keys: await this.#keysOf(clusterName), members: [] };
    this.#rings.set(clusterName, ring);
    const creations: Promise<void>[] = [];
    while (ring.members.length < size) {
      const number = this.#count++;
      const [name, host] = [`stand-in-${number}`, `10.250.${Math.floor(number / 250)}.${(number % 250) + 1}`];
      const identity = { name, instance: randomInstance(), address: '', startedAtMs: 0, fixedSettings: {} };
      const links = new Links({ self: { role: 'member', ...identity }, keys: ring.keys, timeoutMs: 10_000 });
      const report = (): void => this.#report(ring, links);
      ring.members.push(links);
      links.onMessage(Topic.roster, () => {});
      links.on('open', report);
      this.#heartbeats.push(setInterval(report, STATUS_HEARTBEAT_MS));
      await links.listen({ host, port: DEFAULT_PORTS.peer });
      if (creations.push(this.#createPod(name, clusterName, host)) >= CREATIONS_AT_ONCE)
        await Promise.all(creations.splice(0));
    }
    await Promise.all(creations);
  }

  /** In every Cluster at once the first member stops or starts serving, and all report a new ring. */
  setFirstServing(isServing: boolean): void {
    this.#isFirstServing = isServing;
    for (const ring of this.#rings.values()) for (const links of ring.members) this.#report(ring, links);
  }

  close(): void {
    this.#heartbeats.forEach(clearInterval);
    for (const { members } of this.#rings.values()) for (const links of members) links.close();
  }

  #report({ keys, members }: { keys: ClusterKeys; members: Links[] }, links: Links): void {
    const status: MemberStatus = {
      serving: this.#isFirstServing || links !== members[0],
      rings: ['default'],
      members: members.length,
      checksum: `${members.length}-${this.#isFirstServing}`,
      oldest: 'first',
      primaryKey: keys.primary.id,
      keys: [keys.primary.id],
      blocked: [],
      version: VERSION,
    };
    for (const link of links.all) link.send(Topic.status, pack(status));
  }

  async #keysOf(clusterName: string): Promise<ClusterKeys> {
    const uid = await this.#namespace.kubectl(
      'get',
      'ring',
      clusterName,
      '--output=jsonpath={.metadata.uid}',
    );
    return new ClusterKeys(parseKeyring(await this.#namespace.keyring(clusterName), clusterName), uid);
  }

  async #createPod(name: string, clusterName: string, podIP: string): Promise<void> {
    const manifest = pod(name, clusterName, { spec: { schedulerName: 'nobody' } });
    const metadata = { ...manifest.metadata, namespace: this.#namespace.name };
    await this.#kube.write({ verb: 'create', resource: PODS, object: { ...manifest, metadata } });
    const object = await this.#kube.get(PODS, metadata);
    if (!object) throw new Error(`the pod ${name} has gone`);
    const value = {
      phase: 'Running',
      podIP,
      initContainerStatuses: [{ name: 'ringside', state: { running: {} } }],
    };
    await this.#kube.write({
      verb: 'patch',
      resource: PODS,
      object,
      subresource: 'status',
      operations: Object.entries(value).map(([field, each]) => ({
        op: 'add',
        path: `/status/${field}`,
        value: each,
      })),
    });
  }
}
