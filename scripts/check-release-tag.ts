/** Usage: check-release-tag.ts TAG. Fails unless the package and the chart have the tag's version. */
import { readFileSync } from 'node:fs';
import { parse } from 'yaml';
import * as z from 'zod';

/** SemVer without `+build`, which neither an image's tag nor a label can hold. */
const TAG = /^v(\d+\.\d+\.\d+(-[0-9A-Za-z.-]+)?)$/;
const FIELDS = [
  ['package.json', 'version'],
  ['helm/ringside/Chart.yaml', 'version'],
  ['helm/ringside/Chart.yaml', 'appVersion'],
] as const;

function faultsOf(tag: string): string[] {
  const version = TAG.exec(tag)?.[1];
  if (version === undefined) return [`the tag is "${tag}"; allowed: one such as v1.2.3 or v1.2.3-rc.1`];
  return FIELDS.flatMap(([path, field]) => {
    // JSON is YAML too.
    const found = z.looseObject({}).parse(parse(readFileSync(path, 'utf8')))[field];
    return found === version ? [] : `${path} has the ${field} ${String(found)}, and the tag has ${version}`;
  });
}

for (const fault of faultsOf(process.argv[2] ?? '')) {
  console.error(fault);
  process.exitCode = 1;
}
