import { once } from 'node:events';
import {
  mkdirSync,
  mkdtempSync,
  readFileSync,
  renameSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { basename, join } from 'node:path';
import { describe } from 'vitest';
import { formatKeyring } from '../../../sidecar/crypto/keyring.ts';
import { explainDialError } from '../../../sidecar/transport/dial-errors.ts';
import { test } from '../../support/concurrent.ts';
import { Guest } from '../../support/guest.ts';
import { keyringOf } from '../../support/links.ts';
import { keysOf } from '../../support/member.ts';
import { complaintsOf, totalOf } from '../../support/observations.ts';
import { startTraffic } from '../../support/traffic.ts';

const SPEC = { gossip: { probeInterval: '100ms', probeTimeout: '10s' } };
/** Add, promote and retire, twice. The first id is the primary. */
const STEPS = [['k1', 'k2'], ['k2', 'k1'], ['k2'], ['k2', 'k3'], ['k3', 'k2'], ['k3']];

/** A folder as the kubelet keeps a Secret: its file is a link through `..data`, which an update swaps. */
function mount(folder: string) {
  mkdirSync(folder);
  symlinkSync('..data/keyring.json', join(folder, 'keyring.json'));
  const update = (ids: string[]) => {
    const version = mkdtempSync(join(folder, '..version'));
    writeFileSync(join(version, 'keyring.json'), formatKeyring(keyringOf(...ids)));
    symlinkSync(basename(version), join(folder, '..data_tmp'));
    renameSync(join(folder, '..data_tmp'), join(folder, '..data'));
  };
  update(['k1']);
  return { keyring: join(folder, 'keyring.json'), update };
}

async function keysAt(member) {
  return (await member.get('/v1/self')).encryption.keys;
}

describe.concurrent('the keyring', () => {
  test('M10: two rotations under load, with each member lagging, fail nothing and shut out the retired key', async ({
    expect,
    start,
  }) => {
    const cluster = await start({ apps: true, spec: SPEC });
    const mounts = ['a', 'b', 'c'].map((name) => mount(join(cluster.folder, name)));
    const members = await cluster.addMany(3, (index) => ({ keyring: mounts[index].keyring }));
    await cluster.agree();
    const laggard = new Guest(cluster, keyringOf('k1'));
    const links = laggard.newLinks({ role: 'operator' });
    const oldLink = await links.dial(members[0].address);
    const cut = once(links, 'close');
    const traffic = startTraffic(members, keysOf(100));
    cluster.onClose(() => traffic.stop());

    for (const [step, ids] of STEPS.entries()) {
      if (step === 2) expect(oldLink.isOpen).toBe(true);
      for (const index of [0, 1, 2].map((turn) => (turn + step) % 3)) {
        mounts[index].update(ids);
        await expect.poll(() => keysAt(members[index])).toEqual(ids);
        const answered = traffic.answered;
        await expect.poll(() => traffic.answered, { interval: 5 }).toBeGreaterThan(answered + 20);
      }
    }
    await traffic.stop();
    expect([...traffic.failures]).toEqual([]);
    expect(await totalOf(members, 'probe_failed')).toBe(0);
    for (const member of members) expect(await member.metric('datagrams_rejected_total')).toBe(0);
    const broken = members.flatMap(({ logs }) => logs.filter(({ msg }) => msg === 'a link broke'));
    expect(broken.map(({ peer }) => peer)).toEqual(['guest']);

    await cut;
    expect(await members[0].metric('links_rejected_total{reason="retired_key"}')).toBe(1);
    expect(await links.dial(members[0].address).catch(explainDialError)).toContain('refused our key');
    const { instance } = await members[0].get('/v1/self');
    await laggard.send(members[0], laggard.sealer.seal(instance, Buffer.alloc(0)));
    await expect.poll(() => members[0].metric('datagrams_rejected_total{reason="unknown_key"}')).toBe(1);
  });

  test('a broken or missing keyring file leaves the old keys in force, and the log says so without a secret', async ({
    expect,
    start,
  }) => {
    const cluster = await start({ size: 1 });
    const [member] = cluster.members;
    const text = readFileSync(cluster.keyring, 'utf8');
    const { keys } = JSON.parse(text);
    const faults = () => complaintsOf(member, 'the previous keyring stays in force').map(({ msg }) => msg);
    const spoilers = {
      'is not JSON': () => cluster.write('keyring.json', text.slice(0, -10)),
      'primary must be the id of one of the keys': () =>
        cluster.write('keyring.json', JSON.stringify({ version: 1, primary: 'x', keys })),
      'cannot read the keyring': () => rmSync(cluster.keyring),
    };
    for (const [fault, spoil] of Object.entries(spoilers)) {
      spoil();
      await expect.poll(() => faults().at(-1)).toContain(fault);
      expect(await keysAt(member)).toEqual([keys[0].id]);
    }
    await cluster.add({ keyring: cluster.write('copy.json', text) });
    await cluster.agree();

    cluster.write('keyring.json', text);
    await expect.poll(() => member.logs.map(({ msg }) => msg)).toContain('reloaded the keyring');
    expect(faults()).toHaveLength(3);
    expect(member.stdout + member.stderr).not.toContain(keys[0].secret.slice(0, 8));
  });
});
