import { CALL_TIMEOUT_MS } from '../../sidecar/ledger/backend.ts';
import { MAX_CALLS, MAX_WATCHES } from '../../sidecar/ledger/checked-ledger.ts';
import { MAX_PAGE_BYTES, MAX_PAGE_ITEMS } from '../../sidecar/ledger/ledger.ts';
import { MAX_KEPT_CHANGES, MAX_KEPT_CHANGE_BYTES } from '../../sidecar/ledger/lmdb/store.ts';
import { MAX_HOLDERS, MAX_WAITERS } from '../../sidecar/services/locks/core/plan.ts';
import { MAX_SUSPECTS } from '../../sidecar/services/locks/core/sweep.ts';
import { LIMITS } from '../../sidecar/services/locks/keeper.ts';
import { TTL_RANGE, WAIT_RANGE } from '../../sidecar/services/locks/routes.ts';
import { HISTORY_ENTRIES, MAX_ATTEMPTS } from '../../sidecar/services/records/core/write.ts';
import { MAX_WRITES, MAX_WRITE_BYTES } from '../../sidecar/services/records/key-queue.ts';
import { MAX_VALUE_BYTES } from '../../sidecar/services/records/key-routes.ts';
import { MAX_WATCHES as MAX_RECORD_WATCHES } from '../../sidecar/services/records/list-route.ts';
import type { Section } from './section.ts';
import { INVALID, OVERLOADED, TOO_LARGE, bytes, count, error, range, time } from './wording.ts';

export const locks: Section = {
  title: 'Locks',
  limits: {
    ttl: ['`ttl`', range(TTL_RANGE), INVALID],
    wait: ['`wait`', range(WAIT_RANGE), INVALID],
    holders: ['Holders of a shared lock', count(MAX_HOLDERS), OVERLOADED],
    waiters: ['Waiters for a lock', count(MAX_WAITERS), OVERLOADED],
    locks: [
      'Locks that are held or awaited through a member',
      count(LIMITS.locks),
      `A new one gets ${OVERLOADED}`,
    ],
    calls: [
      'Calls in progress, waiters included',
      `${count(LIMITS.calls)}, and as many again for renewals and releases`,
      OVERLOADED,
    ],
    streams: ['Streams', count(LIMITS.calls), OVERLOADED],
    sweep: [
      'Abandoned locks that one sweep times',
      count(MAX_SUSPECTS),
      'The rest wait for the next sweep, or for a call',
    ],
  },
};

export const records: Section = {
  title: 'Records',
  limits: {
    value: ['A value', bytes(MAX_VALUE_BYTES), TOO_LARGE],
    history: ["Writes in a record's history", count(HISTORY_ENTRIES), 'The oldest goes'],
    page: ['`limit` of a page', count(MAX_PAGE_ITEMS), INVALID],
    pageBytes: ['The values in a page', `About ${bytes(MAX_PAGE_BYTES)}`, '`next` leads to the rest'],
    writes: ['Writes in progress', count(MAX_WRITES), OVERLOADED],
    writeBytes: ['Their values', bytes(MAX_WRITE_BYTES), OVERLOADED],
    races: ['Races that one write loses to other members', count(MAX_ATTEMPTS), OVERLOADED],
    watches: ['Watches', count(MAX_RECORD_WATCHES), OVERLOADED],
  },
};

export const ledger: Section = {
  title: 'Ledger',
  limits: {
    callTime: ['A call', time(CALL_TIMEOUT_MS), error('ledger_unavailable')],
    calls: ['Calls in progress', count(MAX_CALLS), `${OVERLOADED}, except for the view's`],
    watches: ['Watches', count(MAX_WATCHES), OVERLOADED],
    changes: [
      'Changes across which a watch resumes, with `lmdb`',
      `${count(MAX_KEPT_CHANGES)}, or ${bytes(MAX_KEPT_CHANGE_BYTES)}`,
      'It begins again with a snapshot',
    ],
  },
};
