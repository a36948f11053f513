/** Limits on flags and files, which stop a process before it has begun. */
import { truncateSync } from 'node:fs';
import { expect } from 'vitest';
import * as z from 'zod';
import { MAX_MEMBERS } from '../../../cli/dev/plan.ts';
import { MAX_CLUSTER_NAME_LENGTH } from '../../../operator/cluster/names.ts';
import { MAX_RINGS, ringName } from '../../../sidecar/config/fields.ts';
import { memberSchema } from '../../../sidecar/config/settings.ts';
import { specSchema } from '../../../sidecar/config/spec.ts';
import { MAX_FILE_BYTES } from '../../../sidecar/config/text-file.ts';
import { useCluster } from '../../support/cluster.ts';
import { addCapped, capped, testLimit } from '../../support/limits.ts';
import { keysOf } from '../../support/member.ts';
import { ringside } from '../../support/process.ts';

const cluster = useCluster();
const expectNoStart = (flags: object, cause: string) =>
  expect(addCapped(cluster, flags)).rejects.toThrow(new RegExp(`exited with 1: [^]*${cause}`));

async function expectFailure(args: string[], cause: string) {
  expect(await ringside(args, capped())).toMatchObject({
    code: 1,
    stdout: '',
    stderr: expect.stringContaining(cause),
  });
}

testLimit('settings.file', 'one of a terabyte is refused', async () => {
  const path = cluster.write('sparse', '');
  truncateSync(path, 2 ** 40);
  for (const flag of ['config', 'keyring', 'seeds-file'])
    await expectNoStart({ [flag]: path }, `over ${MAX_FILE_BYTES} bytes`);
});

const tooLong = (flag: string, { maxLength }) =>
  expectNoStart({ [flag]: 'x'.repeat(maxLength + 1) }, `--${flag} .*1 to ${maxLength} `);

testLimit('settings.name', 'a longer one is refused', async () => {
  for (const flag of ['name', 'cluster']) await tooLong(flag, memberSchema.shape.name.unwrap());
});
testLimit('settings.zone', 'a longer one is refused', () =>
  tooLong('zone', memberSchema.shape.zone.unwrap()),
);
testLimit('settings.ringName', 'a longer one is refused', () => tooLong('rings', ringName));

testLimit('settings.rings', 'one more is refused', () => {
  const config = cluster.write(
    'rings.json',
    JSON.stringify({ rings: keysOf(MAX_RINGS + 1).map((name) => ({ name })) }),
  );
  return expectNoStart({ config }, `at most ${MAX_RINGS}`);
});

/** For each field with a range: a spec that is just past its end, and the words that must name that end. */
function* excesses(node, path: PropertyKey[] = [], wrap = (value) => value) {
  const longest = node['x-kubernetes-validations']?.[0].message.match(/^must be from .* to (.*)/)?.[1];
  if (node.maximum !== undefined) yield [path, wrap(node.maximum + 1), `to ${node.maximum}`];
  if (longest) yield [path, wrap(`${longest}1ms`), `to ${longest}`];
  if (node.maxItems !== undefined)
    yield [path, wrap(Array(node.maxItems + 1).fill('x')), `at most ${node.maxItems}`];
  if (node.items) yield* excesses(node.items, [...path, 0], (value) => wrap([value]));
  for (const [name, child] of Object.entries(node.properties ?? {}))
    yield* excesses(child, [...path, name], (value) => wrap({ [name]: value }));
}

testLimit('settings.spec', 'a value past any range is refused', async () => {
  const cases = [...excesses(z.toJSONSchema(specSchema, { io: 'input' }))];
  expect(cases.length).toBeGreaterThan(30);
  for (const [path, spec, words] of cases)
    expect(specSchema.safeParse(spec).error?.issues, path.join('.')).toContainEqual(
      expect.objectContaining({ path, message: expect.stringContaining(words) }),
    );
  const [, spec, words] = cases.at(-1);
  await expectNoStart({ config: cluster.write('spec.json', JSON.stringify(spec)) }, words);
});

testLimit('commands.members', 'one more is refused', () =>
  expectFailure(['dev', `--members=${MAX_MEMBERS + 1}`], `1 to ${MAX_MEMBERS}`),
);

testLimit('operator.clusterName', 'a longer one is refused', () => {
  const manifest = cluster.write('empty.yaml', '');
  return expectFailure(
    ['inject', '--image=i', `--cluster=${'x'.repeat(MAX_CLUSTER_NAME_LENGTH + 1)}`, manifest],
    `1 to ${MAX_CLUSTER_NAME_LENGTH}`,
  );
});
