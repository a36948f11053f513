/**
 * The proxy beside HAProxy and fastify's reply-from: `npm run bench:proxy [-- PART…]`.
 * It needs Linux, with wrk, haproxy and openssl on the PATH.
 */
import { Rig } from '../rig.ts';
import { memory, quiet, rollout } from './endurance.ts';
import { latency, lookups, throughput } from './speed.ts';

const PARTS = new Map(Object.entries({ throughput, latency, lookups, memory, rollout, quiet }));

const given = process.argv.slice(2);
// `quiet` waits for over ten minutes, and so runs only when named.
const parts = (given.length > 0 ? given : [...PARTS.keys()].filter((name) => name !== 'quiet')).map(
  (name) => {
    const part = PARTS.get(name);
    if (!part) throw new Error(`there is no part ${name}; allowed: ${[...PARTS.keys()].join(', ')}`);
    return part;
  },
);

const rig = await Rig.open(
  ['app', 'reply-from', 'bare-fastify'].map((name) => new URL(`../servers/${name}.ts`, import.meta.url)),
);
for (const part of parts) {
  await part(rig);
  await rig.stopAll();
}
