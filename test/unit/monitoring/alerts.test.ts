import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { parse } from 'yaml';
import { monitoringFiles } from '../../../monitoring/files.ts';
import { isInstalled, promtoolComplaints } from '../../support/promtool.ts';
import { ALERT_CASES, EVERYDAY_CASES } from './alert-cases.ts';
import { HEALTHY, MINUTES, type Series } from './healthy-series.ts';

const files = monitoringFiles();
const rulePaths = Object.keys(files).filter((path) => path.endsWith('.yaml'));
const groups = rulePaths.flatMap((path) => parse(files[path]).groups);
const rules = groups.flatMap((group) => group.rules);

const EVER_FIRED = `count by (alertname) (count_over_time(ALERTS{alertstate="firing"}[${MINUTES}m]))`;

/** A case of `promtool test rules`, in which exactly the alerts `fired` fire at some time. */
function ruleTest(name: string, changes: Series, fired: string[]) {
  const exp_samples = fired.map((alert) => ({ labels: `{alertname="${alert}"}`, value: 1 }));
  return {
    name,
    interval: '1m',
    input_series: Object.entries({ ...HEALTHY, ...changes }).map(([series, values]) => ({ series, values })),
    promql_expr_test: [{ expr: EVER_FIRED, eval_time: `${MINUTES}m`, exp_samples }],
  };
}

/** A template that names a label which the alert lacks is left with "undefined", and so does not match. */
function expand(templates: Record<string, string>, labels: Record<string, string>) {
  const fill = (text: string) => text.replaceAll(/\{\{ \$labels\.(\w+) \}\}/g, (_, label) => labels[label]);
  return Object.fromEntries(Object.entries(templates).map(([key, text]) => [key, fill(text)]));
}

function firingTests(rule) {
  const { labels, fires, atMinute } = ALERT_CASES[rule.alert];
  const alert = {
    exp_labels: { ...labels, ...expand(rule.labels, labels) },
    exp_annotations: expand(rule.annotations, labels),
  };
  return Object.entries(fires).map(([name, changes]) => ({
    ...ruleTest(name, changes, [rule.alert]),
    alert_rule_test: [{ alertname: rule.alert, eval_time: `${atMinute}m`, exp_alerts: [alert] }],
  }));
}

function quietTests(cases: Record<string, Series>) {
  return Object.entries(cases).map(([name, changes]) => ruleTest(name, changes, []));
}

/**
 * Whether a rule reads a metric in which `test` differs from the healthy series. One that does not gets what it
 * gets when all is well, so evaluating it again would show nothing. A selector without a name may read any.
 */
function isAffected({ expr }, test: ReturnType<typeof ruleTest>): boolean {
  const words = new Set(expr.match(/\w+/g));
  return (
    /(?<!\w)\{/.test(expr) ||
    test.input_series.some(
      ({ series, values }) => values !== HEALTHY[series] && words.has(series.split('{')[0]),
    )
  );
}

function complaintsAbout(tests, isLoaded = (rule) => tests.some((test) => isAffected(rule, test))): string {
  const folder = mkdtempSync(join(tmpdir(), 'ringside-alerts-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const file = join(folder, 'tests.yaml');
  const rule_files = [join(folder, 'rules.yaml')];
  const loaded = groups.map((group) => ({ ...group, rules: group.rules.filter(isLoaded) }));
  writeFileSync(rule_files[0], JSON.stringify({ groups: loaded }));
  writeFileSync(file, JSON.stringify({ rule_files, evaluation_interval: '1m', tests }));
  return promtoolComplaints(['test', 'rules', file]);
}

test('every alert has a case in which it fires, and one in which it is quiet', () => {
  const covered = Object.entries(ALERT_CASES)
    .filter(([, { fires, quiet }]) => Object.keys(fires).length > 0 && Object.keys(quiet).length > 0)
    .map(([name]) => name);
  expect(covered.toSorted()).toEqual(rules.map(({ alert }) => alert).toSorted((a, b) => (a < b ? -1 : 1)));
});

test('every alert points at its entry in the runbook', () => {
  for (const { alert, annotations } of rules) {
    const [path, anchor] = annotations.runbook.split('#');
    expect(files[path].toLowerCase(), alert).toContain(`\n### ${anchor}\n`);
  }
});

describe.skipIf(!isInstalled('promtool'))('promtool', () => {
  test('accepts the rule files', () => {
    expect(promtoolComplaints(['check', 'rules', ...rulePaths])).toBe('');
  });

  test.for(rules)('$alert fires when it should, alone, and not otherwise', (rule) => {
    expect(complaintsAbout([...firingTests(rule), ...quietTests(ALERT_CASES[rule.alert].quiet)])).toBe('');
  });

  test('no alert fires in everyday life', () => {
    expect(complaintsAbout(quietTests(EVERYDAY_CASES), () => true)).toBe('');
  });

  test('a case that is wrongly called quiet fails', () => {
    expect(complaintsAbout(quietTests(ALERT_CASES.RingsideClusterSplit.fires))).toContain(
      'RingsideClusterSplit',
    );
  });
});
