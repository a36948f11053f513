/**
 * The proxy beside HAProxy and fastify's reply-from: `npm run bench:proxy [-- PART…]`.
 * It needs Linux, with wrk, haproxy and openssl on the PATH.
 */
import { runParts } from '../rig.ts';
import { memory, quiet, rollout } from './endurance.ts';
import { latency, lookups, throughput } from './speed.ts';

// `quiet` waits for over ten minutes, and so runs only when named.
await runParts(
  { throughput, latency, lookups, memory, rollout, quiet },
  ['app', 'reply-from', 'bare-fastify'],
  ['quiet'],
);
