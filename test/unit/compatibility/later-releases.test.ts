/** What this release must do for the sake of the next, which cannot change it. */
import { expect, test } from 'vitest';
import { Topic } from '../../../sidecar/transport/topics.ts';
import { STORED } from '../../compatibility/codecs/stored.ts';
import { WIRE } from '../../compatibility/codecs/wire.ts';
import { plain } from '../../compatibility/differences.ts';

const wireWith = (has) => Object.entries(WIRE).filter(([, codec]) => has(codec));

test.for(wireWith(({ form }) => form.extend))(
  '%s ignores what is added',
  ([, { form, encode, decode, samples }]) => {
    for (const sample of Object.values(samples)) {
      const bytes = Buffer.from(encode(sample));
      const extended = Buffer.from(form.extend(bytes));
      expect(extended.length).toBeGreaterThan(bytes.length);
      expect(plain(decode(extended))).toEqual(plain(decode(bytes) ?? 'a message'));
    }
  },
);

test.for(Object.entries(STORED))('a newer %s is refused as such', ([, { encode, decode, samples }]) => {
  const stored = Buffer.from(encode(Object.values(samples)[0])).toString('latin1');
  // Nothing else of it need be where it was.
  const newer = stored.replace(/"(format|version)": ?\d+,\s*"/, '"$1":99,"later');
  expect(newer).not.toBe(stored);
  expect(() => decode(Buffer.from(newer, 'latin1'))).toThrow(/upgrade/i);
});

test("every link's topic has samples to pin", () => {
  expect(Object.keys(WIRE).map((name) => name.split(' ')[0])).toEqual(
    expect.arrayContaining(Object.keys(Topic)),
  );
});

test.for(wireWith(({ schema }) => schema?.options))(
  'every kind of %s has a sample',
  ([, { schema, samples }]) => {
    const lacking = schema.options.filter(
      (kind) => !Object.values(samples).some((each) => kind.safeParse(each).success),
    );
    expect(lacking.map(({ shape }) => Object.values(shape)[0].value)).toEqual([]);
  },
);
