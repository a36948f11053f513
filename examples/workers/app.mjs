// A sharded poller. Each feed is polled by one worker, which goes on from where the last one stopped.
//
//   ringside dev --config examples/workers/ring.yaml -- node examples/workers/app.mjs
//
// Then move some feeds: curl -X POST http://127.0.0.1:7400/v1/self/drain
import { createServer } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { claimCheckpoint } from './checkpoint.mjs';
import { workOnOwnedKeys } from './jobs.mjs';

const FEEDS = ['books', 'films', 'jobs', 'markets', 'music', 'news', 'sport', 'weather'];
const POLL_MS = Number(process.env.POLL_MS ?? 2000);

/** Stands for a request to the feed. This one always has one more entry. */
const fetchEntryAfter = async (_feed, position) => ({ position: position + 1 });

async function poll(feed, { fence, signal, isOurs }) {
  let checkpoint;
  for (; !signal.aborted; await sleep(POLL_MS, null, { signal }).catch(() => {})) {
    if (!isOurs()) continue;
    try {
      checkpoint ??= await claimCheckpoint(feed, fence);
      const entry = await fetchEntryAfter(feed, checkpoint.position);
      if (!isOurs()) continue;
      // Your work goes here. A crash before the save repeats it, so make it safe to repeat.
      console.log(`${feed}: entry ${entry.position}, fence ${fence}`);
      await checkpoint.save(entry.position);
    } catch (error) {
      console.error(`${feed}: ${error.message}`);
      if (error.code === 'stale_fence') return;
      // The write may have landed all the same, and only a new read can tell.
      checkpoint = undefined;
    }
  }
}

const polled = await workOnOwnedKeys('workers', FEEDS, poll);

// A member is given keys only while its app's port is open.
createServer((_request, response) =>
  response.writeHead(200, { 'Content-Type': 'application/json' }).end(JSON.stringify(polled())),
).listen(process.env.PORT, '127.0.0.1');
