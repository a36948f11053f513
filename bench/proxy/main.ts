/**
 * The proxy beside HAProxy and fastify's reply-from: `npm run bench:proxy [-- PART…]`.
 * It needs Linux, with wrk, haproxy and openssl on the PATH.
 */
import { Rig, chooseParts } from '../rig.ts';
import { memory, quiet, rollout } from './endurance.ts';
import { latency, lookups, throughput } from './speed.ts';

// `quiet` waits for over ten minutes, and so runs only when named.
const parts = chooseParts({ throughput, latency, lookups, memory, rollout, quiet }, ['quiet']);

const rig = await Rig.open(
  ['app', 'reply-from', 'bare-fastify'].map((name) => new URL(`../servers/${name}.ts`, import.meta.url)),
);
for (const part of parts) {
  await part(rig);
  await rig.stopAll();
}
