import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import * as z from 'zod';
import { describeOperatorMetrics } from '../operator/metrics.ts';
import { describeRoutes } from '../sidecar/api/server.ts';
import { loadSettings } from '../sidecar/config/load.ts';
import { formatKeyring, generateKeyring } from '../sidecar/crypto/keyring.ts';
import { ERRORS } from '../sidecar/errors/catalogue.ts';
import { createSidecar, type Sidecar } from '../sidecar/sidecar.ts';
import { createLogger } from '../sidecar/telemetry/logger.ts';
import type { MetricDescription, Metrics } from '../sidecar/telemetry/metrics.ts';
import { code, page, table } from './markdown.ts';
import { settingsPage } from './settings-page.ts';

const operationSchema = z.object({
  summary: z.string(),
  parameters: z.array(z.object({ name: z.string(), in: z.string() })).default([]),
});
const documentSchema = z.object({ paths: z.record(z.string(), z.record(z.string(), operationSchema)) });

export async function referencePages(): Promise<Record<string, string>> {
  const sidecar = await unstartedSidecar();
  const document = await describeRoutes(sidecar.routes);
  return {
    'docs/reference/api.md': apiPage(document),
    'docs/reference/openapi.json': `${JSON.stringify(document, null, 2)}\n`,
    'docs/reference/errors.md': errorsPage(),
    'docs/reference/metrics.md': metricsPage(sidecar.metrics),
    'docs/reference/settings.md': settingsPage(),
  };
}

/** It opens no port, and is made only for what its parts register. */
async function unstartedSidecar(): Promise<Sidecar> {
  const folder = await mkdtemp(join(tmpdir(), 'ringside-generate-'));
  const keyring = join(folder, 'keyring.json');
  await writeFile(keyring, formatKeyring(generateKeyring()));
  // This mode has every metric.
  const config = join(folder, 'config.json');
  await writeFile(config, JSON.stringify({ ownership: { mode: 'exclusive' } }));
  const sidecar = await createSidecar(
    await loadSettings({ keyring, config, bind: '127.0.0.1' }, {}),
    createLogger('silent'),
  );
  await rm(folder, { recursive: true });
  return sidecar;
}

function apiPage(document: object): string {
  const rows = Object.entries(documentSchema.parse(document).paths).flatMap(([path, operations]) => {
    const methodsOf = new Map<string, string[]>();
    for (const [method, { summary }] of Object.entries(operations))
      methodsOf.set(summary, [...(methodsOf.get(summary) ?? []), method]);
    return Array.from(methodsOf, ([summary, methods]) => {
      const query =
        operations[methods[0] ?? '']?.parameters.filter((parameter) => parameter.in === 'query') ?? [];
      return [
        code(`${methods.join(', ').toUpperCase()} ${path}`),
        query.map(({ name }) => code(name)).join(', '),
        summary,
      ];
    });
  });
  return page(
    'API',
    'On port 7400, loopback only. [openapi.json](openapi.json) has every field, and each sidecar serves it too. A body is read as JSON whatever its content type, up to a [limit](limits.md#requests); an empty one is `{}`, and an unknown field is an error. Instants are Unix milliseconds. Streams are server-sent events that begin with a snapshot. Later versions add fields, events and [error codes](errors.md), so ignore those that you do not know.',
    table(['Route', 'Query', 'Does'], rows),
    'Port 7402 serves `/metrics`, and three checks that answer 200 or 503 with the reason: `/healthz` (the process runs), `/startupz` (the API answers) and `/readyz` (the member is serving).',
  );
}

function errorsPage(): string {
  const rows = Object.entries(ERRORS).map(([name, { status, when }]) => [String(status), code(name), when]);
  return page(
    'Errors',
    'Every error of a sidecar is `application/problem+json`, `{status, code, title, detail}`, where `detail` names the cause. Its code is in the header `Ringside-Error` too, which an app\'s response never has. A routed request or a write adds `delivered`: `"no"` if it certainly had no effect, and `"maybe"` otherwise. A 503 has `Retry-After`.',
    table(['Status', 'Code', 'When'], rows),
  );
}

function metricsPage(sidecar: Metrics): string {
  const tableOf = (descriptions: MetricDescription[]): string =>
    table(
      ['Metric', 'Type', 'Labels', 'Meaning'],
      descriptions
        .toSorted((a, b) => (a.name < b.name ? -1 : 1))
        .map(({ name, type, labels, help }) => [code(name), type, labels.map(code).join(', '), help]),
    );
  return page(
    'Metrics',
    'At `/metrics` on port 7402, for Prometheus. No label holds a key.',
    '## Sidecar',
    tableOf(sidecar.descriptions),
    '## Operator',
    tableOf(describeOperatorMetrics()),
  );
}
