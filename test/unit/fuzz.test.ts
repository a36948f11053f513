import { resolve } from 'node:path';
import { expect, test } from 'vitest';
import { runCampaign } from '../fuzz/campaign.ts';
import { fuzz, judge } from '../fuzz/loop.ts';
import * as planted from '../fuzz/planted.ts';
import { TARGETS } from '../fuzz/target.ts';

const planOf = (inputs: number, slowMs = Infinity) => ({ seed: 1, inputs, cpuMs: Infinity, slowMs });

test.each(TARGETS)('%s accepts its seeds, and bears 400 inputs', async (name) => {
  const { accepted, findings } = await fuzz(await import(`../fuzz/targets/${name}.ts`), planOf(400));
  expect(findings).toEqual([]);
  expect(accepted).toBeLessThan(400);
});

test('guidance finds planted magic bytes, and as many blind inputs do not', async () => {
  const plan = planOf(10_000);
  const guided = await runCampaign(resolve('test/fuzz/planted.ts'), plan);
  expect(guided.findings.map(({ parser }) => parser).sort()).toEqual(['branches', 'comparison']);
  expect(guided.missed).toEqual([]);
  expect((await fuzz(planted, plan)).findings).toEqual([]);
});

test('a hang is a finding, with its input', async () => {
  const { findings } = await runCampaign(resolve('test/fuzz/hanging.ts'), planOf(1000, 10));
  expect(findings).toMatchObject([{ parser: 'endless', complaint: 'it hangs' }]);
  expect(findings[0].bytes.length % 2).toBe(1);
});

test('so are a huge allocation and a refused seed', async () => {
  const kept = [];
  const greedy = { seeds: [], check: () => kept.push(new ArrayBuffer(2 ** 28)) > 0 };
  expect(await judge(greedy, Buffer.of(), Infinity)).toMatch(/it allocated \d+ MiB/);
  const rotten = { files: /./, parsers: { rotten: { seeds: ['a'], check: () => false } } };
  expect((await fuzz(rotten, planOf(1))).findings).toMatchObject([{ complaint: 'a seed is refused' }]);
});
