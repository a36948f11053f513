/**
 * Maps beside Redis: `npm run bench:store [-- PART…]`.
 * It needs Linux, with wrk and redis-server on the PATH.
 */
import { Rig, chooseParts } from '../rig.ts';
import { copying, growth, memory } from './size.ts';
import { batches, gets, latency } from './speed.ts';

const parts = chooseParts({ latency, gets, batches, memory, copying, growth });

const rig = await Rig.open([new URL('../servers/app.ts', import.meta.url)]);
for (const part of parts) {
  await part(rig);
  await rig.stopAll();
}
