import { expect, test } from 'vitest';
import { Pages } from '../../../sidecar/services/directory/pages.ts';
import { memberRecord } from '../../simulation/world/records.ts';

function setUp() {
  const zones = { self: 'a', far: 'a', near: 'b', abroad: 'b', neighbour: 'a' };
  const hosts = Object.entries(zones).map(([name, zone]) => memberRecord({ name, instance: name, zone }));
  const estimates = { self: 0, far: 40, near: 2 };
  const gone = new Set<string>();
  const getLive = (instance) => hosts.find((host) => host.instance === instance && !gone.has(instance));
  const swim = { estimateRoundTripMs: (instance) => estimates[instance], table: { getLive } };
  return { pages: new Pages({ self: hosts[0], swim }), hosts, estimates, gone };
}

const names = ({ hosts }) => hosts.map(({ name }) => name);

test("hosts come nearest first, and then those with no estimate, this member's zone first", () => {
  const { pages, hosts } = setUp();
  expect(names(pages.first('key', hosts, 5))).toEqual(['self', 'near', 'far', 'neighbour', 'abroad']);
});

test('later pages keep the first order while estimates move, and leave out hosts that have gone', () => {
  const { pages, hosts, estimates, gone } = setUp();
  const { next } = pages.first('key', hosts, 2);
  estimates.far = 1;
  gone.add('neighbour');
  const page = pages.after('key', next, 2);
  expect([names(page), page.next]).toEqual([['far', 'abroad'], null]);
});

test('a cursor is refused for another key, and after 256 newer ones', () => {
  const { pages, hosts } = setUp();
  const [oldest, kept] = Array.from({ length: 257 }, () => pages.first('key', hosts, 4).next);
  expect(names(pages.after('key', kept, 4))).toEqual(['abroad']);
  expect(() => pages.after('other', kept, 4)).toThrow(/The cursor is/);
  expect(() => pages.after('key', oldest, 4)).toThrow(/The cursor is/);
});
