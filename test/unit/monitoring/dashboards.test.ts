import { describe, expect, test } from 'vitest';
import { monitoringFiles } from '../../../monitoring/files.ts';
import { interpolate, panelsOf, queriesOf, selectorsIn, variablesOf } from '../../support/dashboards.ts';

const dashboards = Object.entries(monitoringFiles())
  .filter(([path]) => path.endsWith('.json'))
  .map(([, text]) => JSON.parse(text));
const [fleet, cluster] = ['ringside-fleet', 'ringside-cluster'].map((uid) =>
  dashboards.find((dashboard) => dashboard.uid === uid),
);

describe.for(dashboards)('$uid', (dashboard) => {
  test('panels cover each cell of the grid once, and have their own ids and titles', () => {
    const cells = dashboard.panels.flatMap(({ gridPos: { x, y, w, h } }) =>
      Array.from({ length: w * h }, (_, index) => [x + (index % w), y + Math.floor(index / w)]),
    );
    const height = Math.max(...cells.map(([, y]) => y)) + 1;
    expect(cells.filter(([x]) => x >= 24)).toEqual([]);
    expect([cells.length, new Set(cells.map(String)).size]).toEqual([24 * height, 24 * height]);
    expect(new Set(dashboard.panels.map(({ id }) => id)).size).toBe(dashboard.panels.length);
    expect(new Set(panelsOf(dashboard).map(({ title }) => title)).size).toBe(panelsOf(dashboard).length);
  });

  test('every panel is described, and asks the chosen data source', () => {
    for (const { title, description, datasource, targets } of panelsOf(dashboard)) {
      expect(description, title).toMatch(/\w.*\.$/);
      for (const { uid } of [datasource, ...targets.map((target) => target.datasource)])
        expect(uid, title).toBe('${datasource}');
    }
    expect(dashboard.templating.list[0]).toMatchObject({ name: 'datasource', query: 'prometheus' });
  });

  test('queries use only variables that the dashboard has', () => {
    const names = ['__rate_interval', ...variablesOf(dashboard).map(({ name }) => name)];
    const values = Object.fromEntries(names.map((name) => [name, '']));
    for (const { expr } of queriesOf(dashboard)) expect(() => interpolate(expr, values)).not.toThrow();
  });
});

test("nothing on a Cluster's dashboard mixes in another Cluster", () => {
  const selectors = queriesOf(cluster).flatMap(({ expr }) => selectorsIn(expr));
  expect(selectors.length).toBeGreaterThan(30);
  for (const selector of selectors)
    expect(selector).toContain('cluster_namespace="$namespace", cluster_name="$cluster"');
});

test("the fleet's links set every variable of the Cluster's dashboard", () => {
  const urls = JSON.stringify(fleet).match(/"\/d\/[^"]+/g);
  expect(urls.length).toBeGreaterThan(1);
  for (const url of urls) {
    expect(url).toContain(`/d/${cluster.uid}?\${datasource:queryparam}`);
    for (const { name } of variablesOf(cluster)) expect(url).toContain(`&var-${name}=\${__`);
  }
});
