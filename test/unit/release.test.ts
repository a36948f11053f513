import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { VERSION } from '../../sidecar/config/version.ts';

const checkTag = (tag: string) =>
  spawnSync(process.execPath, ['--import=tsx', 'scripts/check-release-tag.ts', tag], { encoding: 'utf8' });

test("the package and the chart have one version, and a release's tag must have it too", () => {
  expect(checkTag(`v${VERSION}`)).toMatchObject({ status: 0, stderr: '' });
  const { status, stderr } = checkTag('v0.0.1');
  expect(status).toBe(1);
  expect(stderr.trim().split('\n')).toEqual([
    `package.json has the version ${VERSION}, and the tag has 0.0.1`,
    `helm/ringside/Chart.yaml has the version ${VERSION}, and the tag has 0.0.1`,
    `helm/ringside/Chart.yaml has the appVersion ${VERSION}, and the tag has 0.0.1`,
  ]);
  expect(checkTag(`v${VERSION}+1`)).toMatchObject({ status: 1, stderr: expect.stringContaining('allowed') });
});

test("no job of the release that has the project's code can write anything, or read a secret", () => {
  const { permissions, jobs } = parse(readFileSync('.github/workflows/release.yml', 'utf8'));
  const building = Object.values(jobs).filter(({ steps }) =>
    steps.some(({ uses }) => uses?.startsWith('actions/checkout')),
  );
  expect(permissions).toEqual({});
  expect(building.map((job) => job.permissions)).toEqual([{ contents: 'read' }, { contents: 'read' }]);
  expect(JSON.stringify(building)).not.toContain('secrets.');
});
