import { describe, expect, onTestFinished, test } from 'vitest';
import { SeedResolver } from '../../../sidecar/discovery/dns.ts';
import { parseSeeds } from '../../../sidecar/discovery/seed-file.ts';
import { DnsServer } from '../../support/dns-server.ts';

describe('DNS', () => {
  async function resolverOf(records) {
    const dns = await new DnsServer().start();
    onTestFinished(() => dns.close());
    for (const [name, values] of Object.entries(records)) dns.records.set(name, values);
    return Object.assign(new SeedResolver(dns.address), { asked: dns.asked });
  }

  test('a name gives its A and AAAA records, at its own port or the default', async () => {
    const resolver = await resolverOf({ 'ring.test': ['127.0.0.2', '::1'] });
    expect(await resolver.resolve('ring.test')).toEqual(['127.0.0.2:7401', '[::1]:7401']);
    expect(await resolver.resolve('ring.test:9')).toEqual(['127.0.0.2:9', '[::1]:9']);
  });

  test('an SRV name gives each target at its port, less those that do not resolve', async () => {
    const targets = ['a.test', 'gone.test', 'b.test'].map((name, index) => ({ name, port: index + 1 }));
    const resolver = await resolverOf({
      '_ring._tcp.test': targets,
      'a.test': ['127.0.0.2'],
      'b.test': ['::1'],
    });
    expect((await resolver.resolve('_ring._tcp.test')).sort()).toEqual(['127.0.0.2:1', '[::1]:3']);
  });

  test('a name that several SRV targets share is not asked about for each', async () => {
    const targets = Array.from({ length: 10 }, (_, index) => ({ name: 'a.test', port: index + 1 }));
    const resolver = await resolverOf({ '_ring._tcp.test': targets, 'a.test': ['127.0.0.2'] });
    expect(await resolver.resolve('_ring._tcp.test')).toHaveLength(10);
    expect(resolver.asked.length).toBeLessThan(10);
  });

  test.each(['none.test', '_none._tcp.test', '_ring._tcp.test'])(
    '%s, which leads nowhere, fails',
    async (name) => {
      const resolver = await resolverOf({ '_ring._tcp.test': [{ name: 'gone.test', port: 1 }] });
      await expect(resolver.resolve(name)).rejects.toMatchObject({ code: 'ENOTFOUND' });
    },
  );
});

describe('a seeds file', () => {
  test('parts seeds by any line ending, by spaces or by commas, and skips comments', () => {
    const text = '# ring\r\na:1, b # c\r[::1]:2\t::1\n\n_ring._tcp.test';
    expect(parseSeeds(text, 'seeds')).toEqual(['a:1', 'b', '[::1]:2', '::1', '_ring._tcp.test']);
  });

  test('is refused with the line of a bad seed, or for having too many', () => {
    expect(() => parseSeeds('a\nb:70000', 'seeds')).toThrow('line 2 of seeds has "b:70000"');
    expect(() => parseSeeds('a\n'.repeat(1025), 'seeds')).toThrow('seeds has 1025 seeds; allowed: 1024');
  });
});
