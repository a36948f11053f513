import { readFileSync, readdirSync } from 'node:fs';
import type { ServerResponse } from 'node:http';
import { dirname, join } from 'node:path';
import type { Browser } from 'playwright-core';
import { afterAll, beforeAll, describe, expect, inject, onTestFinished, test } from 'vitest';
import { chromiumPath, launchChromium } from '../support/browser.ts';
import { agree, startCluster, useCluster } from '../support/cluster.ts';
import type { Member } from '../support/member.ts';
import { PortForward } from '../support/port-forward.ts';
import { newTab, type RingPage } from '../support/ring-page.ts';

const cluster = useCluster({
  spec: { gossip: { profile: 'local' }, rings: [{ name: 'cache', algorithm: 'ketama' }, { name: 'idle' }] },
});
let m0: Member;
let m1: Member;

beforeAll(async () => {
  m0 = await cluster.add({ zone: 'north', rings: 'default,cache' });
  m1 = await cluster.add({ zone: 'south', rings: 'default,cache', weight: 3 });
  await agree([m0, m1]);
});

test('the page is one document, under a policy that allows only its own script and style', async () => {
  const { status, headers, text } = await m0.call('/');
  expect(status).toBe(200);
  expect(text).toMatch(/^<!doctype html>/);
  expect(headers).toMatchObject({
    'content-type': 'text/html; charset=utf-8',
    'x-content-type-options': 'nosniff',
  });
  expect(headers['content-security-policy'].split('; ')).toEqual(
    expect.arrayContaining([
      "default-src 'none'",
      "connect-src 'self'",
      "frame-ancestors 'none'",
      expect.stringMatching(/^script-src 'sha256-[\w+/=]+'$/),
      expect.stringMatching(/^style-src 'sha256-[\w+/=]+'$/),
    ]),
  );
  expect((await m0.route('key', '/')).json.code).toBe('no_app');
});

test('the build keeps the page in a chunk that is loaded only on demand', () => {
  const folder = join(dirname(inject('ringside')), 'chunks');
  const chunks = readdirSync(folder).map((name) => ({
    name,
    text: readFileSync(join(folder, name), 'utf8'),
  }));
  const holders = chunks.filter(({ text }) => text.includes('Who owns a key?'));
  expect(holders).toHaveLength(1);
  const imports = chunks.flatMap(
    ({ text }) => text.match(new RegExp(`.{7}"./${holders[0].name}"`, 'g')) ?? [],
  );
  expect(imports).toEqual([`import("./${holders[0].name}"`]);
});

describe.skipIf(!chromiumPath)('in Chromium (which must be on PATH, or named by CHROMIUM)', () => {
  let browser: Browser;
  beforeAll(async () => void (browser = await launchChromium()));
  afterAll(() => browser?.close());

  const visit = async (url: string) => (await newTab(browser)).open(url);
  const patchSelf = (member: Member, change: object) =>
    member.call('/v1/self', { method: 'PATCH', body: JSON.stringify(change) });

  async function expectShares(tab: RingPage, member: Member, ring = 'default') {
    const { members } = await member.get(`/v1/ring?ring=${ring}`);
    await expect
      .poll(() => tab.drawnShares())
      .toEqual(Object.fromEntries(members.map(({ name, share }) => [name, expect.closeTo(share, 2.5)])));
    for (const { name, share } of members)
      await expect.poll(async () => (await tab.row(name)).Share).toBe(`${(share * 100).toFixed(1)}%`);
  }

  async function expectAnswer(tab: RingPage, member: Member, key: string, ring = 'default') {
    const { owner, partition, position, replicas } = await member.get(
      `/v1/owner/${encodeURIComponent(key)}?replicas=3&ring=${ring}`,
    );
    await expect
      .poll(() => tab.answer(), { message: key })
      .toEqual({
        owner: owner.name,
        place: position ?? partition,
        replicas: replicas.map(({ name }) => name),
        raised: [owner.name],
      });
  }

  async function forwardTo(member: Member) {
    const forward = new PortForward(cluster.ports.take());
    onTestFinished(() => forward.stop());
    await forward.start(member);
    return forward;
  }

  test('each ring is drawn by the shares that the API gives, and an empty one says why it is', async () => {
    const tab = await visit(m0.url);
    await expectShares(tab, m0);
    expect(await tab.rows()).toMatchObject([
      { Name: 'm0 this member', State: 'alive', Serving: 'yes', Zone: 'north', Address: m0.address },
      { Name: 'm1', Zone: 'south', Weight: '3', Address: m1.address },
    ]);
    await tab.ask('user:42');
    const choice = tab.page.getByRole('combobox', { name: 'Ring' });
    await choice.selectOption('cache');
    await expectShares(tab, m0, 'cache');
    await expectAnswer(tab, m0, 'user:42', 'cache');
    expect(await tab.page.locator('#ring-caption').textContent()).toBe('ketama');

    await choice.selectOption('idle');
    await expect.poll(() => tab.text('#answer')).toMatch(/^no_owner: Ring idle has 0 serving/);
    expect(await tab.text('#no-owner')).toBe('No live member is on this ring.');
    expect(await tab.arcs()).toEqual({});
  });

  test('the key box agrees with the API on any key, and shows its refusals', async () => {
    const tab = await visit(m0.url);
    for (const key of ['a/b/../c', '100%', '%2F', '...', ' a+b ?x=1#y', '{tag}.txt', 'ключ 鍵 مفتاح 🔑']) {
      await tab.ask(key);
      await expectAnswer(tab, m0, key);
    }
    for (const key of ['.', '..', '<b>'.repeat(400)]) {
      const { json } = await m0.call('/v1/owners', { method: 'POST', body: JSON.stringify({ keys: [key] }) });
      await tab.ask(key);
      await expect.poll(() => tab.text('#answer')).toBe(`invalid_key: ${json.detail}`);
    }
    expect(await tab.arcs('.owner')).toEqual({});
  });

  test('metadata stays text, and does not widen a narrow screen', async () => {
    const tab = await visit(m0.url);
    await tab.page.setViewportSize({ width: 320, height: 640 });
    const meta = {
      image: '<img src=x onerror="document.title=1">',
      script: '</td></script><script>document.title=2</script>&amp;',
      event: 'a\n\nevent: snapshot\ndata: {}\u2028\u202eb',
      long: 'w'.repeat(200),
    };
    onTestFinished(() => patchSelf(m1, { meta: {} }));
    expect((await patchSelf(m1, { meta })).status).toBe(200);
    await expect
      .poll(() => tab.page.locator('.meta > *').allTextContents())
      .toEqual(Object.entries(meta).map(([name, value]) => `${name}=${value}`));
    expect(await tab.page.locator('.meta > * *').count()).toBe(0);
    expect(await tab.page.evaluate(() => document.documentElement.scrollWidth)).toBe(320);
  });

  test('the browser enforces the policy, and a breach would fail these tests', async () => {
    const tab = await visit(m0.url);
    await expect(tab.page.evaluate(() => (document.body.innerHTML = '<b>'))).rejects.toThrow('TrustedHTML');
    await tab.page.evaluate(() => document.body.setAttribute('style', 'color: red'));
    await expect.poll(() => tab.errors.join()).toContain('style-src');
    tab.errors.length = 0;
  });

  test('through a forwarded port it works under either name, and recovers when the forward drops', async () => {
    const forward = await forwardTo(m0);
    const tabs = [];
    for (const host of ['localhost', '127.0.0.1']) {
      const tab = await visit(`http://${host}:${forward.port}/`);
      await tab.ask(host);
      await expectAnswer(tab, m0, host);
      expect(await tab.text('#connection')).toBe('Live');
      tabs.push(tab);
    }
    const [tab] = tabs;
    const colours = await tab.arcs();
    forward.stop();
    await expect.poll(() => tab.text('#connection')).toBe('Disconnected, retrying');
    await tab.ask('meanwhile');
    await expect.poll(() => tab.text('#answer')).toBe('The sidecar does not answer.');

    // A forward to a Deployment may come back at another pod.
    await forward.start(m1);
    await expectAnswer(tab, m1, 'meanwhile');
    expect(await tab.rows()).toMatchObject([{ Name: 'm0' }, { Name: 'm1 this member' }]);
    expect(await tab.text('#connection')).toBe('Live');
    expect(await tab.page.locator('#outage').isVisible()).toBe(false);
    expect(await tab.arcs()).toEqual(colours);
  });

  test('a hidden tab lets go of its stream, and a forward that hangs counts as a break', async () => {
    const forward = await forwardTo(m0);
    const tab = await newTab(browser);
    await tab.page.clock.install();
    await tab.open(`http://127.0.0.1:${forward.port}/`);
    // A headless tab is always visible, so the test says otherwise itself.
    const setHidden = (value: boolean) =>
      tab.page.evaluate((value) => {
        Object.defineProperty(document, 'hidden', { value, configurable: true });
        document.dispatchEvent(new Event('visibilitychange'));
      }, value);
    const [ended] = await Promise.all([tab.page.waitForEvent('requestfailed'), setHidden(true)]);
    expect(ended.url()).toMatch(/\/v1\/events$/);
    await patchSelf(m0, { meta: { set: 'unseen' } });
    onTestFinished(() => patchSelf(m0, { meta: {} }));
    await setHidden(false);
    await expect.poll(() => tab.row('m0')).toMatchObject({ Metadata: 'set=unseen' });

    forward.hang();
    await tab.page.clock.fastForward(36_000);
    await expect.poll(() => tab.text('#connection')).toBe('Disconnected, retrying');
  });

  test('it follows a join, a drain, a death, and a restart of its own sidecar', async () => {
    const own = await startCluster({ size: 1, spec: { gossip: { profile: 'local' } } });
    const [first] = own.members;
    const tab = await visit(first.url);
    await expectShares(tab, first);
    expect(await tab.page.locator('#ring-choice').isVisible()).toBe(false);
    const colours = await tab.arcs();

    const second = await own.add();
    await agree([first, second]);
    await expectShares(tab, first);
    expect(await tab.arcs()).toMatchObject(colours);
    expect((await tab.arcs()).m1).not.toBe(colours.m0);
    const key = await first.keyOf(first);
    await tab.ask(key);
    await expectAnswer(tab, first, key);

    await first.call('/v1/self/drain', { method: 'POST' });
    await expect.poll(() => tab.row('m0')).toMatchObject({ State: 'alive', Serving: 'no', Share: '–' });
    await expect.poll(() => tab.answer()).toMatchObject({ owner: 'm1', raised: ['m1'] });

    await second.end('SIGKILL');
    await expect.poll(() => tab.row('m1')).toMatchObject({ State: 'dead', Serving: 'no', Share: '–' });
    await expect.poll(() => tab.text('#no-owner')).toContain('0 serving of 1 live member.');

    await first.end('SIGKILL');
    await expect.poll(() => tab.text('#connection')).toBe('Disconnected, retrying');
    const restarted = await own.add(first.flags);
    await agree([restarted]);
    await expectAnswer(tab, restarted, key);
    expect(await tab.rows()).toMatchObject([{ Name: 'm0 this member', Serving: 'yes', Share: '100.0%' }]);
  });

  test('with 1,000 members, a burst of events makes few drawings and keeps the rows', async () => {
    // A thousand processes are too many, so a stand-in sends the stream and passes all else to a sidecar.
    const [model] = (await m0.get('/v1/members')).members;
    const members = Array.from({ length: 1000 }, (_, index) => ({ ...model, name: `pod-${index}` }));
    const shares = members.map(({ name }) => ({ name, share: 0.001, partitions: 16 }));
    let stream: ServerResponse;
    const send = (event: string, data: object) =>
      new Promise((resolve) => stream.write(`event: ${event}\ndata: ${JSON.stringify(data)}\n\n`, resolve));
    const standIn = cluster.newApp('stand-in');
    standIn.handle = async ({ url }, response) => {
      if (url === '/v1/events') {
        stream = response.writeHead(200, { 'Content-Type': 'text/event-stream' });
        await send('snapshot', { members, rings: [{ ring: 'default', checksum: '0', members: shares }] });
      } else {
        const { status, headers, body } = await m0.call(url);
        response.writeHead(status, headers).end(body);
      }
    };
    await standIn.start();
    const tab = await visit(standIn.url);
    expect(Object.keys(await tab.arcs())).toEqual(members.map(({ name }) => name));
    const watch = await tab.page.evaluateHandle(() => {
      const seen = { drawings: 0, lastCell: document.querySelector('#members tr:last-child th') };
      new MutationObserver(() => seen.drawings++).observe(document.querySelector('#tally'), {
        childList: true,
      });
      return seen;
    });

    const startMs = performance.now();
    await send('from_a_later_version', {});
    await send('member', { change: 'forgotten', member: members[0] });
    for (const member of members.slice(1, 501))
      await send('member', { change: 'suspected', member: { ...member, state: 'suspect' } });
    await expect.poll(() => tab.text('#tally')).toBe('499 alive, 500 suspect');
    const seen = await watch.evaluate(({ drawings, lastCell }) => ({
      drawings,
      isKept: lastCell.isConnected,
    }));
    expect(seen.drawings).toBeLessThanOrEqual((performance.now() - startMs) / 100 + 1);
    expect(seen.isKept).toBe(true);
    expect(Object.keys(await tab.arcs('.suspect'))).toHaveLength(500);

    await tab.page.locator('#filter').fill('POD-777');
    expect(await tab.rows()).toMatchObject([{ Name: 'pod-777', Share: '0.10%' }]);
  });
});
