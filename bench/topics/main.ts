/** Topics beside Redis's pub/sub: `npm run bench:topics [-- PART…]`. It needs Linux, with redis-server on the PATH. */
import { runParts } from '../rig.ts';
import { idle, unmatched } from './scale.ts';
import { fanout, latency } from './speed.ts';

await runParts({ latency, fanout, idle, unmatched }, []);
