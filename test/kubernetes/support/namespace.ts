import { randomBytes } from 'node:crypto';
import { kubectl, podMetric, run } from './commands.ts';
import { CRD, OPERATOR_PODS, operator } from './release.ts';

export const TEST_LABEL = 'ringside.dev/test';

/** Every pod of the tests, the operator's included, must pass the strictest Pod Security Standard. */
export async function createRestrictedNamespace(name: string): Promise<void> {
  const labels = { [TEST_LABEL]: 'true', 'pod-security.kubernetes.io/enforce': 'restricted' };
  const namespace = { apiVersion: 'v1', kind: 'Namespace', metadata: { name, labels } };
  await run('kubectl', ['create', '--filename=-'], JSON.stringify(namespace));
  await kubectl('wait', '--namespace', name, '--for=create', 'serviceaccount/default', '--timeout=60s');
}

/** A namespace for one test file, or one test. */
export class Namespace {
  readonly name = `ringside-test-${randomBytes(3).toString('hex')}`;

  create(): Promise<void> {
    return createRestrictedNamespace(this.name);
  }

  /** Does not wait: the run's own clean-up does. */
  async delete(): Promise<void> {
    await kubectl('delete', 'namespace', this.name, '--wait=false');
  }

  kubectl(...args: string[]): Promise<string> {
    return kubectl('--namespace', this.name, ...args);
  }

  /** Resolves to the object as the API server admitted it, if there is just one. */
  async apply(manifest: object | string, ...flags: string[]) {
    const text = typeof manifest === 'string' ? manifest : JSON.stringify(manifest);
    const args = ['--namespace', this.name, 'apply', '--filename=-', '--output=json', ...flags];
    return JSON.parse(await run('kubectl', args, text));
  }

  async get(...args: string[]) {
    return JSON.parse(await this.kubectl('get', ...args, '--output=json'));
  }

  /** A Cluster's line of `kubectl get`, by column. */
  async row(cluster: string): Promise<Record<string, string>> {
    const [head = '', line = ''] = (await this.kubectl('get', CRD, cluster)).split('\n');
    const columns = [...head.matchAll(/\S+\s*/g)];
    return Object.fromEntries(
      columns.map(({ 0: title, index }) => [title.trim(), line.slice(index).split(' ', 1).join('')]),
    );
  }

  async condition(cluster: string, type: string) {
    const { status } = await this.get(CRD, cluster);
    return status?.conditions.find((condition: { type: string }) => condition.type === type);
  }

  /** The reasons of a Cluster's Events, oldest first. */
  async events(cluster: string): Promise<string[]> {
    const selector = `--field-selector=involvedObject.kind=Cluster,involvedObject.name=${cluster}`;
    return (await this.kubectl('get', 'events', selector, '--output=jsonpath={.items[*].reason}')).split(' ');
  }

  /** Asks for a key rotation, and resolves to what waits for its end. */
  async requestRotation(cluster: string): Promise<() => Promise<string>> {
    const request = randomBytes(4).toString('hex');
    await this.kubectl('annotate', '--overwrite', `ring/${cluster}`, `ringside.dev/rotate=${request}`);
    const done = `--for=jsonpath={.status.rotation.completedRequest}=${request}`;
    return () => this.kubectl('wait', `ring/${cluster}`, done, '--timeout=120s');
  }

  async rotate(cluster: string): Promise<void> {
    await (
      await this.requestRotation(cluster)
    )();
  }

  sidecarMetric(pod: string, series: RegExp): Promise<number> {
    return podMetric(this.name, pod, series);
  }

  /** As `kubectl drain` does. */
  evict(pod: string): Promise<string> {
    const eviction = { apiVersion: 'policy/v1', kind: 'Eviction', metadata: { name: pod } };
    const path = `/api/v1/namespaces/${this.name}/pods/${pod}/eviction`;
    return run('kubectl', ['create', '--raw', path, '--filename=-'], JSON.stringify(eviction));
  }

  /** The text of a Cluster's keyring. */
  async keyring(cluster: string): Promise<string> {
    return atob((await this.get('secret', `ringside-${cluster}`)).data['keyring.json']);
  }

  /** The names of a Cluster's pods that are not terminating, sorted. */
  async pods(cluster: string): Promise<string[]> {
    const items: { metadata: { name: string; deletionTimestamp?: string } }[] = (
      await this.get('pods', '--selector', `ringside.dev/cluster=${cluster}`)
    ).items;
    return items.filter(({ metadata }) => !metadata.deletionTimestamp).map(({ metadata }) => metadata.name);
  }

  /** Runs the body of an async function in a container, and resolves to what it returns. */
  async evaluate(pod: string, body: string, container = 'app') {
    const script = `(async () => { ${body} })().then((value) => console.log(JSON.stringify(value ?? null)))`;
    return JSON.parse(await this.kubectl('exec', pod, '--container', container, '--', 'node', '-e', script));
  }

  /** Prints what someone would look at first after a failure. */
  async printDiagnosis(): Promise<void> {
    const sidecars = ['--selector=ringside.dev/cluster', '--container=ringside', '--prefix', '--tail=15'];
    const outputs = await Promise.allSettled([
      this.kubectl('get', 'pods', '--output=wide'),
      this.kubectl('get', CRD, '--output=jsonpath={.items[*].status}'),
      this.kubectl('get', 'events', '--field-selector=type=Warning'),
      this.kubectl('logs', ...sidecars),
      operator('logs', OPERATOR_PODS, '--prefix', '--tail=30'),
    ]);
    for (const output of outputs) console.error(output.status === 'fulfilled' ? output.value : output.reason);
  }
}
