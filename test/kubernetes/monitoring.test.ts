import { readFileSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest';
import { parse, parseAllDocuments } from 'yaml';
import { interpolate, queriesOf, selectorsIn, variablesOf } from '../support/dashboards.ts';
import { claimPorts } from '../support/ports.ts';
import { isInstalled, promtoolComplaints } from '../support/promtool.ts';
import { helm, kubectl } from './support/commands.ts';
import { cluster, pod, workload } from './support/manifests.ts';
import { withPodsDiscovered } from './support/pod-discovery.ts';
import { scrapeConfigOf } from './support/pod-monitor.ts';
import { PodProxy, Prometheus } from './support/prometheus.ts';
import { OPERATOR_NAMESPACE, operator } from './support/release.ts';
import { expectConverged, useNamespace } from './support/use-namespace.ts';

const RING = 'watched';
/** In `exclusive` mode. Its view stands for 16 s before it can be joined, so it starts first and is needed last. */
const FENCED = 'fenced';
const WAIT = { timeout: 30_000, interval: 250 };

const APP = `
  process.on('SIGTERM', () => process.exit());
  require('node:http').createServer((request, response) => request.url === '/hang' || response.end()).listen(8080);
`;

/** Mostly answered, with a lookup, a lock, a record, stored data, a caller's mistake, and too few failures for an alert. */
const TRAFFIC = `
  const send = (path, headers, method) => fetch(process.env.RINGSIDE_URL + path, { headers, method }).then((reply) => reply.text());
  for (let index = 0; index < 100; index++) await send('/', { 'Ringside-Key': 'key-' + index });
  await send('/v1/owner/alice');
  const { token } = JSON.parse(await send('/v1/locks/report', {}, 'POST'));
  await send('/v1/records/report', {}, 'PUT');
  await send('/v1/locks/report/' + token, {}, 'DELETE');
  await send('/v1/maps/visits/alice/increment', {}, 'POST');
  await send('/v1/blobs', {}, 'POST');
  await send('/v1/directory/model', {}, 'PUT');
  await send('/', { 'Ringside-Key': '..' });
  await send('/hang', { 'Ringside-Key': 'alice', 'Ringside-Timeout': '20ms' });
`;

const DRAIN_AND_RETURN = `
  for (const method of ['POST', 'DELETE']) await fetch(process.env.RINGSIDE_URL + '/v1/self/drain', { method });
`;

/** The chart's monitoring objects. They are not applied, since the cluster lacks their CRDs. */
async function render(...settings: string[]) {
  const flags = settings.map((setting) => `--set=${setting}`);
  const text = await helm(
    'template',
    'ringside',
    'helm/ringside',
    '--namespace',
    OPERATOR_NAMESPACE,
    ...flags,
  );
  const objects = parseAllDocuments(text).map((document) => document.toJS());
  const ofKind = (wanted: string) => objects.filter((object) => object?.kind === wanted);
  return {
    monitors: ofKind('PodMonitor'),
    rules: ofKind('PrometheusRule'),
    dashboards: ofKind('ConfigMap').filter(({ metadata }) => metadata.name.endsWith('-dashboard')),
  };
}

const ALL_ON = ['podMonitor', 'prometheusRule', 'dashboards'].map(
  (part) => `monitoring.${part}.enabled=true`,
);

/** The Cluster's dashboard, with only that row's panels. */
function exclusiveRowOf(dashboard) {
  const rest = dashboard.panels.slice(
    dashboard.panels.findIndex(({ title }) => title === 'Exclusive ownership') + 1,
  );
  return {
    ...dashboard,
    panels: rest.slice(
      0,
      rest.findIndex(({ type }) => type === 'row'),
    ),
  };
}

function documentedScrapeConfigs() {
  const [, text] = /```yaml\n(scrape_configs:[^`]+)```/.exec(readFileSync('docs/monitoring.md', 'utf8'));
  return parse(text).scrape_configs;
}

test('the chart makes no monitoring object unless asked', async () => {
  expect(await render()).toEqual({ monitors: [], rules: [], dashboards: [] });
});

test('the chart labels and places them as it is told', async () => {
  const { monitors, rules, dashboards } = await render(
    ...ALL_ON,
    'monitoring.podMonitor.labels.team=a',
    'monitoring.prometheusRule.labels.team=b',
    'monitoring.dashboards.namespace=grafana',
    'watchNamespaces={shop,mail}',
  );
  expect([...monitors, ...rules].map(({ metadata }) => metadata.labels.team)).toEqual(['a', 'a', 'b']);
  expect(monitors.map(({ spec }) => spec.namespaceSelector)).toContainEqual({ matchNames: ['shop', 'mail'] });
  const found = { metadata: { namespace: 'grafana', labels: { grafana_dashboard: '1' } } };
  expect(dashboards).toMatchObject([found, found]);
});

describe.skipIf(!isInstalled('prometheus') || !isInstalled('promtool'))('under a real Prometheus', () => {
  const namespace = useNamespace();
  let ports, proxy: PodProxy, prometheus: Prometheus, documented: Prometheus;
  let dashboards, ruleGroups, members: string[], replicas: string[];

  /** Other test files may have left pods that are still terminating. */
  async function scraped(server: Prometheus) {
    const targets = await server.query(`up{pod=~"${[FENCED, ...members, ...replicas].join('|')}"} == 1`);
    return targets
      .map(({ labels }) => [labels.job, labels.pod, labels.cluster_namespace, labels.cluster_name].join(' '))
      .toSorted();
  }

  const expectedTargets = () =>
    [
      ...replicas.map((name) => `ringside-operator ${name}  `),
      ...members.map((name) => `ringside-sidecar ${name} ${namespace.name} ${RING}`),
      `ringside-sidecar ${FENCED} ${namespace.name} ${FENCED}`,
    ].toSorted();

  /** The variables as Grafana would set them, with one of this test's Clusters chosen among the offers. */
  async function chooseVariables(dashboard, ring: string) {
    const wanted = { namespace: namespace.name, cluster: ring };
    const values = { __rate_interval: '2m' };
    for (const { name, selector, label, all } of variablesOf(dashboard)) {
      const offers = await prometheus.get(`label/${label}/values`, {
        'match[]': interpolate(selector, values),
      });
      expect(offers, `${dashboard.uid}: $${name}`).toContain(wanted[name]);
      values[name] = all ?? wanted[name];
    }
    return values;
  }

  /** The queries that give no number, or whose legend would not tell their series apart. */
  async function faultyQueries(dashboard, ring = RING): Promise<string[]> {
    const values = await chooseVariables(dashboard, ring);
    const faults: string[] = [];
    for (const { name, expr, legend } of queriesOf(dashboard)) {
      const results = await prometheus.query(interpolate(expr, values));
      const legends = results.map(({ labels }) =>
        legend.replaceAll(/\{\{(\w+)\}\}/g, (_, label) => labels[label]),
      );
      if (!results.some(({ value }) => Number.isFinite(value))) faults.push(`${name} has no data`);
      if (legend && (new Set(legends).size < legends.length || legends.join().includes('undefined')))
        faults.push(`${name} has the legends ${legends.join()}`);
    }
    return faults;
  }

  beforeAll(async () => {
    await namespace.apply(cluster(FENCED, { ownership: { mode: 'exclusive' } }));
    await namespace.apply(pod(FENCED, FENCED));
    await namespace.apply(cluster(RING, { app: { port: 8080 } }));
    await namespace.apply(workload('Deployment', RING, 3, { script: APP }));

    const chart = await render(...ALL_ON, 'monitoring.podMonitor.interval=1s');
    dashboards = chart.dashboards.flatMap(({ data }) =>
      Object.values<string>(data).map((text) => JSON.parse(text)),
    );
    ruleGroups = chart.rules.flatMap(({ spec }) => spec.groups);
    ports = await claimPorts();
    proxy = new PodProxy(ports.take());
    await proxy.whenListening();

    await expectConverged(namespace, RING, 3);
    await namespace.kubectl('wait', `pod/${FENCED}`, '--for=jsonpath={.status.podIP}', '--timeout=60s');
    const carried = (configs: object[]) =>
      Promise.all(configs.map(async (config) => proxy.carry(await withPodsDiscovered(config))));
    prometheus = new Prometheus(ports.take(), await carried(chart.monitors.map(scrapeConfigOf)), ruleGroups);
    documented = new Prometheus(ports.take(), await carried(documentedScrapeConfigs()));

    members = await namespace.pods(RING);
    const { items } = JSON.parse(
      await operator('get', 'pods', '--selector=app.kubernetes.io/component=operator', '--output=json'),
    );
    replicas = items
      .filter(({ metadata }) => !metadata.deletionTimestamp)
      .map(({ metadata }) => metadata.name);
    await vi.waitFor(async () => expect(await scraped(prometheus)).toEqual(expectedTargets()), WAIT);

    // Only what happens after the first scrape shows in a rate.
    await namespace.evaluate(members[0], TRAFFIC + DRAIN_AND_RETURN);
    await namespace.apply(pod('admitted', RING), '--dry-run=server');
    await expectConverged(namespace, RING, 3);
  });

  afterAll(async () => {
    await Promise.all([prometheus?.stop(), documented?.stop(), proxy?.end()]);
    ports?.release();
  });

  test('the scrape config in the docs finds what the PodMonitors find', async () => {
    await expect.poll(() => scraped(documented), WAIT).toEqual(expectedTargets());
  });

  test("promtool finds no fault in the operator's metrics, or a sidecar's", async () => {
    const pods = [...replicas.map((name) => [OPERATOR_NAMESPACE, name]), [namespace.name, members[0]]];
    for (const [place, name] of pods) {
      const text = await kubectl(
        'get',
        '--raw',
        `/api/v1/namespaces/${place}/pods/${name}:7402/proxy/metrics`,
      );
      expect(text).toContain('ringside_build_info{');
      expect(promtoolComplaints(['check', 'metrics'], text), name).toBe('');
    }
  });

  test('every query of every panel and variable returns data, but for those of exclusive mode', async () => {
    expect(dashboards.map(({ uid }) => uid)).toEqual(['ringside-cluster', 'ringside-fleet']);
    const expected = queriesOf(exclusiveRowOf(dashboards[0])).map(({ name }) => `${name} has no data`);
    await vi.waitFor(async () => {
      await namespace.evaluate(members[0], TRAFFIC);
      expect((await Promise.all(dashboards.map((each) => faultyQueries(each)))).flat()).toEqual(expected);
    }, WAIT);
  });

  test('those return data for a ring in exclusive mode', async () => {
    const lease = `ringside_lease_remaining_seconds{cluster_namespace="${namespace.name}"} > 0`;
    await expect.poll(() => prometheus.query(lease), WAIT).toHaveLength(1);
    const row = exclusiveRowOf(dashboards[0]);
    expect(row.panels.length).toBeGreaterThan(0);
    expect(await faultyQueries(row, FENCED)).toEqual([]);
  });

  test('that check refuses a query with no series, one with NaN, and a legend without its label', async () => {
    const targets = [
      { refId: 'A', expr: 'ringside_members{state="asleep"}' },
      { refId: 'B', expr: 'ringside_serving * 0 / 0' },
      { refId: 'C', expr: 'sum(ringside_serving)', legendFormat: '{{pod}}' },
    ];
    const broken = { uid: 'broken', templating: { list: [] }, panels: [{ title: 'Panel', targets }] };
    expect(await faultyQueries(broken)).toHaveLength(targets.length);
  });

  test('every series that an alert reads is there', async () => {
    const selectors = ruleGroups.flatMap(({ rules }) => rules.flatMap(({ expr }) => selectorsIn(expr)));
    expect(selectors.length).toBeGreaterThan(10);
    for (const selector of selectors) {
      // A failed call has no series until there is one, and this ledger and this store are sound.
      const sound = selector
        .replace(/(?<=^ringside_(ledger_calls|map_operations)_total\{(result|outcome)=~")/, 'done|')
        .replace('code=~"5.."', 'code=~"2.."');
      expect(await prometheus.query(sound), selector).not.toEqual([]);
    }
  });

  test('every rule is evaluated, and no alert is pending or firing', async () => {
    const startedAtMs = Date.now();
    const isOurs = ({ labels }) => [undefined, namespace.name].includes(labels.cluster_namespace);
    await vi.waitFor(async () => {
      const rules = (await prometheus.get('rules')).groups.flatMap((group) => group.rules);
      expect(rules).toHaveLength(ruleGroups.flatMap((group) => group.rules).length);
      for (const { name, health, lastEvaluation, alerts } of rules) {
        expect(Date.parse(lastEvaluation), name).toBeGreaterThan(startedAtMs);
        expect({ name, health, alerts: alerts.filter(isOurs) }).toEqual({ name, health: 'ok', alerts: [] });
      }
    }, WAIT);
  });
});
