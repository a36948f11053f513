/** Usage: package-chart.ts REPOSITORY:TAG FOLDER. Writes the chart's archive, with that image as its default. */
import { execFileSync } from 'node:child_process';
import { cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseDocument } from 'yaml';

const [image = '', destination] = process.argv.slice(2);
const [, repository, tag] = /^([^\s@]+):([\w.-]+)$/.exec(image) ?? [];
if (tag === undefined || destination === undefined) {
  console.error('usage: package-chart.ts REPOSITORY:TAG FOLDER');
  process.exit(2);
}

const chart = mkdtempSync(join(tmpdir(), 'ringside-chart-'));
try {
  cpSync('helm/ringside', chart, { recursive: true });
  cpSync('LICENSE', join(chart, 'LICENSE'));
  const path = join(chart, 'values.yaml');
  // As a document, so that `helm show values` keeps the comments; and as 1.1, which is what Helm reads.
  const values = parseDocument(readFileSync(path, 'utf8'), { version: '1.1' });
  values.setIn(['image', 'repository'], repository);
  values.setIn(['image', 'tag'], tag);
  writeFileSync(path, values.toString());
  execFileSync('helm', ['package', chart, '--destination', destination], { stdio: 'inherit' });
} finally {
  rmSync(chart, { recursive: true });
}
