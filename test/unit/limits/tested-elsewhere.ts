/** Limits that a test of their own feature goes past: by file, each such test's title and its limits. */
export const TESTED_ELSEWHERE: Record<string, Record<string, string[]>> = {
  'cluster/cli.test.ts': { 'given %s, exits 1 and prints no manifest': ['commands.input'] },
  'cluster/handoff.test.ts': {
    'an app that does not acknowledge is waited for until the deadline': ['handoff.time'],
    'a full queue answers 503 with Retry-After': ['handoff.waitingBytes'],
  },
  'cluster/lookups.test.ts': { 'with "%s" takes %i keys and no more': ['placement.keys'] },
  'cluster/machine/disk.long.test.ts': {
    'a data folder that cannot be locked is reported': ['settings.dataDir'],
  },
  'cluster/membership/api.test.ts': {
    'PATCH /v1/self refuses bad input': ['membership.meta'],
    '/v1/events refuses a reader past its limit': ['membership.readers'],
  },
  'cluster/proxy/fanout.test.ts': {
    'an answer that is too large costs only that member': ['routing.fanoutAnswers'],
  },
  'cluster/services/blob-faults.long.test.ts': {
    'a body of no stated length is refused at the first byte past the limit': ['blobs.size'],
    'an upload that does not fit leaves nothing': ['blobs.budget'],
  },
  'cluster/services/blob-routes.ts': {
    'an upload that is aborted, or misses its deadline': ['blobs.uploadTime'],
    'one stream too many is refused': ['blobs.streams'],
  },
  'cluster/services/directory-faults.long.test.ts': {
    'a full host and too many calls are refused': ['directory.hosted', 'directory.calls'],
  },
  'cluster/services/map-routes.ts': {
    'the largest value fits, and bad input names its cause': ['maps.batch', 'maps.counter'],
  },
  'cluster/services/message-routes.ts': {
    'a receiver that does not read is overloaded': ['messages.unread'],
  },
  'cluster/services/record-routes.ts': { 'keeps its last 16 entries': ['records.history'] },
  'cluster/services/topic-faults.long.test.ts': {
    'a ring takes 10,000 topics and no more': ['topics.topics'],
    'a stalled reader is cut off': ['topics.unread'],
    'values that wait for a full store keep to their limit': ['topics.unsaved'],
  },
  'cluster/services/topic-routes.ts': {
    'each bad call gets its own error': ['topics.properties', 'topics.patterns'],
    'what has left the log is a gap for one who resumes': ['topics.log'],
  },
  'cluster/store/faults.long.test.ts': {
    'past its budget the store refuses or evicts': ['maps.budget'],
  },
  'simulation/directory/directory.test.ts': { 'a full index refuses lookups': ['directory.index'] },
  'simulation/exclusive/clauses.test.ts': {
    'a newcomer waits for a majority, a free name and a free seat': ['membership.seats'],
  },
  'simulation/topics/topics.test.ts': {
    'each limit refuses with its own error': [
      'topics.persistent',
      'topics.subscriptions',
      'topics.allPatterns',
    ],
  },
  'support/ledger/suite.ts': {
    'a page of large values ends early': ['records.pageBytes'],
    'a watch from before the changes that are kept gets a resync': ['ledger.changes'],
  },
  'unit/crypto/keyring.test.ts': {
    'with %s is refused, with the fault and without the secret': ['security.keys'],
  },
  'unit/crypto/sealer.test.ts': { 'a datagram is at most 1,200 bytes': ['security.datagram'] },
  'unit/discovery/sources.test.ts': { 'or for having too many': ['membership.seeds'] },
  'unit/ledger/etcd.test.ts': { 'a frozen member fails calls in time': ['ledger.callTime'] },
  'unit/ledger/lmdb.test.ts': { 'calls past the limit are refused and counted': ['ledger.calls'] },
  'unit/operator/certificate.test.ts': { 'and outlives bad requests': ['operator.review'] },
  'unit/operator/events.test.ts': { 'a flood from one Cluster silences no other': ['operator.events'] },
  'unit/operator/fleet.test.ts': { 'in a large Cluster a member is told of a few pods': ['operator.roster'] },
  'unit/operator/kube.test.ts': {
    'a call to a silent server ends at its deadline': ['operator.callTime'],
    'a call waits out a short 429, but not a long one': ['operator.busyTime'],
  },
  'unit/operator/ledger.test.ts': { 'a rate or a place that is used up is refused': ['quotas.turnTime'] },
  'unit/placement/history.test.ts': {
    'the oldest that did are forgotten': ['placement.history'],
    'lists only so many causes': ['placement.causes'],
  },
  'unit/placement/slow-lane.test.ts': { 'a full lane refuses': ['placement.slowCalls'] },
  'unit/proxy/websocket-relay.test.ts': {
    'an app that ignores the close gets a second': ['handoff.closeTime'],
  },
  'unit/services/directory-pages.test.ts': {
    'a cursor is refused for another key, and after 256 newer ones': ['directory.cursors'],
  },
  'unit/services/ledger-errors.test.ts': {
    'watches are limited': ['records.watches'],
    'the bytes that wait are limited': ['records.writeBytes'],
  },
  'unit/services/lock-keeper.test.ts': {
    'a sweep is bounded': ['locks.sweep'],
    'a member that keeps too many locks refuses new ones': ['locks.locks'],
    'calls in progress are limited': ['locks.calls'],
    'streams are limited': ['locks.streams'],
  },
  'unit/services/lock.test.ts': { '%s are limited': ['locks.holders', 'locks.waiters'] },
  'unit/services/record-write.test.ts': { 'a write that loses every race gives up': ['records.races'] },
  'unit/transport/authentication.test.ts': {
    'are closed at the deadline, though they keep sending': ['security.handshakeTime'],
    'are bounded in number, the oldest going first': ['security.handshakes'],
  },
  'unit/transport/refusals.test.ts': {
    'an end at its limit of links refuses as overloaded': ['security.links'],
  },
  'unit/transport/streams.test.ts': { 'an end opens MAX_STREAMS at once': ['routing.linkStreams'] },
};
