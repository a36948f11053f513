/** Topics beside Redis's pub/sub: `npm run bench:topics [-- PART…]`. It needs Linux, with redis-server on the PATH. */
import { Rig, chooseParts } from '../rig.ts';
import { idle, unmatched } from './scale.ts';
import { fanout, latency } from './speed.ts';

const parts = chooseParts({ latency, fanout, idle, unmatched });
const rig = await Rig.open([]);
for (const part of parts) {
  await part(rig);
  await rig.stopAll();
}
