import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { ALERT_GROUPS } from '../../../monitoring/alerts/groups.ts';
import { monitoringFiles } from '../../../monitoring/files.ts';
import { queriesOf, selectorsIn, variablesOf } from '../../support/dashboards.ts';
import { isInstalled, promtoolComplaints } from '../../support/promtool.ts';

const dashboards = Object.entries(monitoringFiles())
  .filter(([path]) => path.endsWith('.json'))
  .map(([, text]) => JSON.parse(text));
const dashboardQueries = [
  ...dashboards.flatMap(queriesOf).map(({ expr }) => expr),
  ...dashboards.flatMap(variablesOf).map(({ selector }) => selector),
];
const alertQueries = ALERT_GROUPS.flatMap(({ alerts }) => alerts.map(({ expr }) => expr));

/** The labels of each series that is exported, by name. The page is made from the code's own registries. */
const exported = new Map(
  [
    ...readFileSync('docs/reference/metrics.md', 'utf8').matchAll(/^\| `(\w+)` \| (\w+) \| (.*?) \|/gm),
  ].flatMap(([, name, type, cell]) => {
    const labels = cell.match(/\w+/g) ?? [];
    const suffixes = type === 'histogram' ? ['_bucket', '_sum', '_count'] : [''];
    return suffixes.map((suffix) => [name + suffix, labels] as const);
  }),
);
const TARGET_LABELS = ['job', 'pod', 'cluster_namespace', 'cluster_name'];

function unknownIn(query: string): string[] {
  return selectorsIn(query).filter((selector) => {
    const labels = exported.get(selector.split('{')[0]);
    const matched = selector.match(/\w+(?=(=|!=|=~|!~)")/g) ?? [];
    return !labels || matched.some((label) => ![...labels, ...TARGET_LABELS].includes(label));
  });
}

test('every metric in a query is exported, with the labels that are matched', () => {
  expect([...dashboardQueries, ...alertQueries].flatMap(unknownIn)).toEqual([]);
});

test('that check finds a wrong name and a wrong label', () => {
  const query = 'ringside_members{state="dead"} + ringside_member + ringside_members{status!~"dead"}';
  expect(unknownIn(query)).toEqual(['ringside_member', 'ringside_members{status!~"dead"}']);
});

test.skipIf(!isInstalled('promtool'))("promtool can parse every dashboard's queries", () => {
  const folder = mkdtempSync(join(tmpdir(), 'ringside-queries-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const rules = dashboardQueries.map((query, index) => ({
    record: `query:${index}`,
    expr: query.replaceAll('$__rate_interval', '1m'),
  }));
  const file = join(folder, 'queries.yaml');
  writeFileSync(file, JSON.stringify({ groups: [{ name: 'dashboards', rules }] }));
  expect(promtoolComplaints(['check', 'rules', file])).toBe('');
});
