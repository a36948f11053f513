/** Member records and placements for tests. */
import fc from 'fast-check';
import { specSchema } from '../../../sidecar/config/spec.ts';
import { byName } from '../../../sidecar/membership/core/member.ts';
import { newcomer } from '../../../sidecar/placement/newcomers.ts';
import { Placement } from '../../../sidecar/placement/placement.ts';

/** The same cases in every run, unless SEED says otherwise. A failure prints the seed. */
export const SEEDED = { seed: Number(process.env.SEED ?? 7400), numRuns: 100 };

export function member(name, fields = {}) {
  return { ...newcomer(name, 'default', 1, 1.1), rings: ['default', 'cache'], ...fields };
}

/** `app-0` and so on, sorted by name as a ring wants them. */
export function numbered(count, fieldsOf = (_index) => ({})) {
  return byName(Array.from({ length: count }, (_, index) => member(`app-${index}`, fieldsOf(index))));
}

export function namesOf(members) {
  return members.map(({ name }) => name);
}

export function ownerNames(ring) {
  return Array.from(ring.table, (index) => ring.members[index].name);
}

export function anyMembers({ minLength = 1, maxLength = 12, maxLoads = [1, 1.05, 1.1, 2, 10] } = {}) {
  const fields = fc.record({
    name: fc.stringMatching(/^[A-Za-z0-9._:-]{1,12}$/),
    weight: fc.oneof(fc.constantFrom(1, 1, 2), fc.double({ min: 0.01, max: 1000, noNaN: true })),
    maxLoad: fc.constantFrom(...maxLoads),
  });
  return fc
    .uniqueArray(fields, { minLength, maxLength, size: 'max', selector: ({ name }) => name })
    .map((list) => byName(list.map((each) => member(each.name, each))));
}

/** A placement whose members the test sets, each time one second later. */
export function follow(first, spec = {}) {
  let members = byName(first);
  const rings = [{ name: 'cache', algorithm: 'ketama' }];
  const cluster = {
    nowMs: 0,
    placement: new Placement({ spec: specSchema.parse({ rings, ...spec }), members: () => members }),
    set(next) {
      members = byName(next);
      cluster.placement.observe((cluster.nowMs += 1000));
    },
    /** Changes or adds the member of that name. */
    put(name, fields = {}) {
      const known = members.find((each) => each.name === name) ?? member(name);
      cluster.set([...members.filter((each) => each !== known), { ...known, ...fields }]);
    },
  };
  return cluster;
}

export function finish(work) {
  for (;;) {
    const step = work.next();
    if (step.done) return step.value;
  }
}
