import { BODY_TIMEOUT_MS, MAX_HELD_BYTES, SMALL_BODY_BYTES } from '../../sidecar/api/body-reader.ts';
import { MAX_UNREAD_BYTES } from '../../sidecar/api/event-stream.ts';
import { MAX_JSON_BYTES, MAX_JSON_DEPTH, MAX_JSON_VALUES } from '../../sidecar/api/json-body.ts';
import { MAX_ACK_LENGTH, MAX_OWNERSHIP_READERS } from '../../sidecar/api/ownership-routes.ts';
import { CLOSE_GRACE_MS } from '../../sidecar/ownership/core/protocol.ts';
import { MAX_PARTITIONS_PER_EVENT } from '../../sidecar/ownership/core/releases.ts';
import { MAX_SAVERS } from '../../sidecar/ownership/savers.ts';
import { CONNECT_TIMEOUT_MS } from '../../sidecar/proxy/app/connection.ts';
import { MAX_INTERIM_RESPONSES } from '../../sidecar/proxy/app/response-parser.ts';
import { MAX_DELIVERIES } from '../../sidecar/proxy/deliveries.ts';
import { DEFAULT_TIMEOUT_MS } from '../../sidecar/proxy/exchange.ts';
import { MAX_ALL_FANOUT_BYTES, MAX_ANSWER_BYTES } from '../../sidecar/proxy/fanout/copy.ts';
import { MAX_FANOUT_BODY_BYTES } from '../../sidecar/proxy/fanout/fanout.ts';
import { MAX_COUNT } from '../../sidecar/proxy/fanout/plan.ts';
import { MAX_HEAD_BYTES } from '../../sidecar/proxy/hop.ts';
import { SKETCH_SIZE } from '../../sidecar/proxy/hot-keys.ts';
import {
  HEAD_TIMEOUT_MS,
  KEEP_ALIVE_MS,
  MAX_CONNECTIONS,
  MAX_PIPELINED,
} from '../../sidecar/proxy/http-port.ts';
import { MAX_KEY_BYTES } from '../../sidecar/proxy/key.ts';
import { MAX_REPLAY_BYTES } from '../../sidecar/proxy/request-body.ts';
import { rerouteLimitMs } from '../../sidecar/proxy/reroute-limit.ts';
import { MAX_TIMEOUT_MS } from '../../sidecar/proxy/route.ts';
import { MAX_EXCHANGES, MAX_FANOUTS } from '../../sidecar/proxy/router.ts';
import { MAX_WAITING, MAX_WAITING_BYTES } from '../../sidecar/proxy/waiting-room.ts';
import { CALL_TIMEOUT_MS } from '../../sidecar/services/deadline.ts';
import { MAX_CONTENT_TYPE_LENGTH } from '../../sidecar/services/raw-value.ts';
import {
  MAX_CONNECTIONS as MAX_METRICS_CONNECTIONS,
  REQUEST_TIMEOUT_MS,
} from '../../sidecar/telemetry/health-server.ts';
import { MAX_STREAMS } from '../../sidecar/transport/link.ts';
import type { Section } from './section.ts';
import { INVALID, OVERLOADED, TOO_LARGE, bytes, count, error, time } from './wording.ts';

const CLOSES = 'The connection closes';

export const requests: Section = {
  title: 'Requests',
  intro:
    'Answers have no limit in common. Each takes memory until its caller has read it, so many large ones at once need a larger memory limit.',
  limits: {
    key: ['A key, or the name of a lock or a topic', bytes(MAX_KEY_BYTES), error('invalid_key')],
    head: ["A request's line and headers", bytes(MAX_HEAD_BYTES), TOO_LARGE],
    json: ['A JSON body', bytes(MAX_JSON_BYTES), TOO_LARGE],
    jsonValues: ['The values in it', count(MAX_JSON_VALUES), TOO_LARGE],
    jsonDepth: ['Its depth', count(MAX_JSON_DEPTH), TOO_LARGE],
    heldBytes: [
      `The bodies of over ${bytes(SMALL_BODY_BYTES)} of all unanswered calls, blobs apart`,
      bytes(MAX_HELD_BYTES),
      OVERLOADED,
    ],
    bodyTime: ['The time to send such a body', time(BODY_TIMEOUT_MS), error('timeout')],
    contentType: ['A content type that is stored', `${MAX_CONTENT_TYPE_LENGTH} characters`, INVALID],
    timeout: ['`Ringside-Timeout`', time(MAX_TIMEOUT_MS), INVALID],
    callTime: [
      'A call of a service, besides its `wait`',
      `${time(CALL_TIMEOUT_MS)}, or \`Ringside-Timeout\``,
      `${error('timeout')}; for maps, ${error('no_quorum')}`,
    ],
    headTime: ["The time to send a request's head", time(HEAD_TIMEOUT_MS), CLOSES],
    idleTime: [
      'The time between two requests on a connection',
      time(KEEP_ALIVE_MS),
      CLOSES,
      'Common clients close sooner, and so lose no request to the race',
    ],
    connections: ["Connections to the API's port, or to ingress", count(MAX_CONNECTIONS), 'A new one closes'],
    pipelined: ['Requests that wait on one connection', count(MAX_PIPELINED), CLOSES],
    unread: [
      'Unread events of members, ownership, locks or records',
      bytes(MAX_UNREAD_BYTES),
      'The stream is cut. A new one begins with a snapshot',
    ],
    metricsConnections: [
      'Connections to the port of metrics and checks',
      count(MAX_METRICS_CONNECTIONS),
      'A new one closes',
    ],
    metricsTime: ['The time to send a request there', time(REQUEST_TIMEOUT_MS), '408'],
  },
};

export const routing: Section = {
  title: 'Routing',
  intro:
    'Bodies stream, and have no limit of size. A WebSocket or an event stream counts as a request until it ends.',
  limits: {
    responseHead: ["An app's response head", bytes(MAX_HEAD_BYTES), error('app_unreachable')],
    interim: ['Interim responses to one request', count(MAX_INTERIM_RESPONSES), error('app_unreachable')],
    responseTime: [
      "The wait for a response's head",
      `${time(DEFAULT_TIMEOUT_MS)} from the request's last byte, or \`Ringside-Timeout\``,
      error('timeout'),
    ],
    rerouteTime: [
      'Re-routing, besides waits for a hand-off',
      `${time(rerouteLimitMs({ mode: 'affinity', lease: 0 }))}, plus the \`lease\` in exclusive mode; or \`Ringside-Timeout\``,
      "The last attempt's error",
      'It outlasts the detection of a frozen member',
    ],
    connectTime: ['Connecting to the app', time(CONNECT_TIMEOUT_MS), 'The request is re-routed'],
    replay: [
      'A body that is kept for sending again',
      bytes(MAX_REPLAY_BYTES),
      'It is not sent again',
      "A member's refusal always comes sooner",
    ],
    exchanges: ['Requests that came in at a member', count(MAX_EXCHANGES), OVERLOADED],
    deliveries: ["Requests at a member's app", count(MAX_DELIVERIES), OVERLOADED],
    linkStreams: ['Requests from one member to another', count(MAX_STREAMS), OVERLOADED],
    fanoutBody: ["A fan-out's body", bytes(MAX_FANOUT_BODY_BYTES), TOO_LARGE],
    fanoutAnswers: [
      "A fan-out's answers together",
      bytes(MAX_ANSWER_BYTES),
      '`too_large`, in the item that went over',
    ],
    fanoutCount: ['The number in `Ringside-Fanout`', count(MAX_COUNT), INVALID],
    fanouts: ['Fan-outs at once', count(MAX_FANOUTS), OVERLOADED],
    fanoutBytes: [
      'Their bodies and answers',
      bytes(MAX_ALL_FANOUT_BYTES),
      `${OVERLOADED}; for an answer, in its item`,
    ],
    hotKeys: ['`limit` of `/v1/hot-keys`', count(SKETCH_SIZE), INVALID],
  },
};

export const handoff: Section = {
  title: 'Hand-off',
  limits: {
    time: [
      "An old owner's wait for requests, and for its app",
      '`ownership.handoffTimeout`',
      `The keys move. A late acknowledgement gets ${error('handoff_expired')}`,
    ],
    closeTime: [
      "The app's answer to a WebSocket's Close frame",
      time(CLOSE_GRACE_MS),
      'Its connection closes',
    ],
    waiting: ['Requests that wait for a hand-off', count(MAX_WAITING), OVERLOADED],
    waitingBytes: ['What they have sent', bytes(MAX_WAITING_BYTES), OVERLOADED],
    readers: ['Readers of `/v1/ownership`', count(MAX_OWNERSHIP_READERS), OVERLOADED],
    savers: ['`ack` names', count(MAX_SAVERS), OVERLOADED],
    ackName: ['An `ack` name', `${MAX_ACK_LENGTH} characters`, INVALID],
    partitions: ['Partitions in one event', count(MAX_PARTITIONS_PER_EVENT), 'Further events have the rest'],
  },
};
