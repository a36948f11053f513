/**
 * Maps beside Redis: `npm run bench:store [-- PART…]`.
 * It needs Linux, with wrk and redis-server on the PATH.
 */
import { runParts } from '../rig.ts';
import { copying, growth, memory } from './size.ts';
import { batches, gets, latency } from './speed.ts';

await runParts({ latency, gets, batches, memory, copying, growth }, ['app']);
