import { MAX_SENDS } from '../../sidecar/services/messages/courier.ts';
import {
  MAX_LISTENERS,
  MAX_UNREAD_BYTES as MAX_UNREAD_MESSAGE_BYTES,
} from '../../sidecar/services/messages/inbox.ts';
import { MAX_BODY_BYTES } from '../../sidecar/services/messages/messages.ts';
import {
  LIMITS,
  MAX_PATTERNS,
  MAX_PROPERTIES_BYTES,
  MAX_VALUE_BYTES,
} from '../../sidecar/services/topics/core/protocol.ts';
import { MAX_TYPE_LENGTH } from '../../sidecar/services/topics/names.ts';
import { MAX_FRAME_BYTES, MAX_SILENT_BEATS } from '../../sidecar/services/topics/networktables/connection.ts';
import { MAX_CONNECTIONS } from '../../sidecar/services/topics/networktables/server.ts';
import { MAX_ALL_UNREAD_BYTES, MAX_UNREAD_BYTES } from '../../sidecar/services/topics/readers.ts';
import { MAX_PAGE_TOPICS, TTL_RANGE } from '../../sidecar/services/topics/routes.ts';
import type { Section } from './section.ts';
import { INVALID, OVERLOADED, TOO_LARGE, bytes, count, error, range } from './wording.ts';

export const topics: Section = {
  title: 'Topics',
  limits: {
    value: [
      'A value, both as it is sent and as MessagePack',
      bytes(MAX_VALUE_BYTES),
      TOO_LARGE,
      'A `double` takes 9 bytes there',
    ],
    properties: ["A topic's properties, as JSON", bytes(MAX_PROPERTIES_BYTES), TOO_LARGE],
    type: ["A type's name", `${MAX_TYPE_LENGTH} characters`, INVALID],
    ttl: ['`ttl`', range(TTL_RANGE), INVALID],
    page: ['`limit` of a page', count(MAX_PAGE_TOPICS), INVALID],
    topics: ['Topics in a ring', count(LIMITS.topics), error('too_many_topics')],
    persistent: ['Persistent topics in a ring', count(LIMITS.persistentTopics), error('too_many_topics')],
    subscriptions: ['Subscriptions', count(LIMITS.subscriptions), error('too_many_subscriptions')],
    patterns: [
      'Names and prefixes in one subscription',
      count(MAX_PATTERNS),
      error('too_many_subscriptions'),
    ],
    allPatterns: ['Those in all subscriptions', count(LIMITS.patterns), error('too_many_subscriptions')],
    unsaved: [
      'Last values that wait for the store',
      bytes(LIMITS.unsavedBytes),
      `${OVERLOADED}, for what would add more`,
    ],
    log: [
      "A member's log, where a message counts as its name, its value and 320 bytes",
      bytes(LIMITS.logBytes),
      'The oldest go, and whoever missed them gets a gap',
    ],
    lastValues: ['Last values for a new subscriber', bytes(LIMITS.lastValueBytes), 'A gap'],
    unread: ['What a subscriber leaves unread', bytes(MAX_UNREAD_BYTES), 'It is cut off'],
    allUnread: [
      'What all subscribers leave unread',
      bytes(MAX_ALL_UNREAD_BYTES),
      'Those furthest behind are cut off',
    ],
  },
};

export const networktables: Section = {
  title: 'NetworkTables',
  intro: 'The limits of topics hold too, and [close the connection](../networktables.md#errors).',
  limits: {
    frame: ['A frame', bytes(MAX_FRAME_BYTES), 'Closed with 1009'],
    publishers: ['Publishers on one connection', count(LIMITS.topics), 'Closed with 1008'],
    pings: [
      'Pings, one a second, that a client of 4.1 leaves unanswered',
      count(MAX_SILENT_BEATS),
      'It is cut off',
    ],
    connections: ['Connections', count(MAX_CONNECTIONS), OVERLOADED],
  },
};

export const messages: Section = {
  title: 'Messages',
  limits: {
    body: ['A message', bytes(MAX_BODY_BYTES), TOO_LARGE],
    listeners: ['Listeners', count(MAX_LISTENERS), OVERLOADED],
    sends: ['Messages that are being sent', count(MAX_SENDS), OVERLOADED],
    unread: [
      'What a listener leaves unread',
      bytes(MAX_UNREAD_MESSAGE_BYTES),
      `It is cut off if another keeps up. If none does, the sender gets ${OVERLOADED}`,
    ],
  },
};
