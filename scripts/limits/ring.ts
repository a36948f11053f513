import { MAX_SUBSCRIBERS } from '../../sidecar/api/event-routes.ts';
import { MAX_META_NAME_LENGTH } from '../../sidecar/api/member-routes.ts';
import { MAX_CAUSES } from '../../sidecar/api/ring-routes/explanation.ts';
import {
  MAX_EXPLAINED_KEYS,
  MAX_KEYS,
  MAX_LOOKUP_RESULTS,
  MAX_REPLICAS,
} from '../../sidecar/api/ring-routes/owner.ts';
import { MAX_ADDED, MAX_REMOVED } from '../../sidecar/api/ring-routes/preview.ts';
import { MAX_SLOW_CALLS } from '../../sidecar/api/ring-routes/slow-lane.ts';
import { MAX_POINTS_PER_PAGE } from '../../sidecar/api/ring-routes/table.ts';
import { MAX_RINGS, ringName, weight } from '../../sidecar/config/fields.ts';
import { MAX_SEEDS, memberSchema } from '../../sidecar/config/settings.ts';
import { MAX_FILE_BYTES } from '../../sidecar/config/text-file.ts';
import { MAX_KEYS as MAX_KEYRING_KEYS } from '../../sidecar/crypto/keyring.ts';
import { MAX_DATAGRAM_BYTES, MAX_SESSIONS } from '../../sidecar/crypto/sealer.ts';
import { MAX_SRV_TARGETS } from '../../sidecar/discovery/dns.ts';
import { MAX_META_BYTES } from '../../sidecar/membership/core/member.ts';
import { MAX_LOST } from '../../sidecar/membership/core/reconnector.ts';
import { MAX_MEMBERS } from '../../sidecar/membership/core/table.ts';
import { MAX_SEATS } from '../../sidecar/ownership/core/exclusive/view.ts';
import { MAX_HISTORY } from '../../sidecar/placement/history.ts';
import { MAX_PATH_BYTES } from '../../sidecar/store/folder-lock.ts';
import { MAX_HANDSHAKES } from '../../sidecar/transport/link-listener.ts';
import { MAX_LINKS } from '../../sidecar/transport/links.ts';
import type { Section } from './section.ts';
import { INVALID, NO_START, OVERLOADED, TOO_LARGE, bytes, count } from './wording.ts';

const { name, zone } = memberSchema.shape;

export const placement: Section = {
  title: 'Placement',
  limits: {
    keys: [
      'Keys in one lookup',
      `${count(MAX_KEYS)}; ${count(MAX_LOOKUP_RESULTS)} ÷ \`replicas\`; ${count(MAX_EXPLAINED_KEYS)} with \`explain\``,
      TOO_LARGE,
    ],
    replicas: ['`replicas` of a lookup', count(MAX_REPLICAS), INVALID],
    weight: ["A member's weight", `${weight.minValue} to ${count(weight.maxValue ?? NaN)}`, INVALID],
    points: ['Points in a page of a ketama ring', count(MAX_POINTS_PER_PAGE), INVALID],
    added: ['Members that a preview adds', count(MAX_ADDED), INVALID],
    removed: ['Members that a preview removes', count(MAX_REMOVED), INVALID],
    slowCalls: [
      'Explanations and previews in progress',
      count(MAX_SLOW_CALLS),
      OVERLOADED,
      'They are worked one at a time',
    ],
    history: [
      "Changes of a ring's members that `explain` knows",
      count(MAX_HISTORY),
      'The oldest is forgotten',
    ],
    causes: ['Causes in one explanation', count(MAX_CAUSES), 'The rest are left out'],
  },
};

export const membership: Section = {
  title: 'Membership',
  limits: {
    members: [
      'Instances that a member lists, the dead included',
      count(MAX_MEMBERS),
      'Further ones are ignored',
    ],
    seats: [
      'Seats, in exclusive mode',
      count(MAX_SEATS),
      'A newcomer routes, but is not ready',
      "Leave room for a rollout's surge",
    ],
    lost: ['Dead members that are still tried after a partition', count(MAX_LOST), 'The oldest is forgotten'],
    seeds: ['Seeds in the flag, or in the file', count(MAX_SEEDS), 'The list is refused'],
    srvTargets: [
      'Targets of an SRV name',
      count(MAX_SRV_TARGETS),
      'The rest are ignored',
      'A few members are enough to join by',
    ],
    meta: ["A member's metadata, as JSON", bytes(MAX_META_BYTES), TOO_LARGE],
    metaName: ['A name in it', `${MAX_META_NAME_LENGTH} characters`, INVALID],
    readers: ['Readers of `/v1/events`', count(MAX_SUBSCRIBERS), OVERLOADED],
  },
};

export const security: Section = {
  title: 'Keys and links',
  limits: {
    keys: ['Keys in a keyring', count(MAX_KEYRING_KEYS), 'The keyring is refused'],
    datagram: [
      'A datagram',
      bytes(MAX_DATAGRAM_BYTES),
      'One that arrives is dropped. A member sends a larger message by link',
    ],
    sessions: [
      'Sessions that are remembered against replay',
      count(MAX_SESSIONS),
      'The least recently heard is forgotten',
    ],
    handshakes: [
      'Connections to the peer port that have not shown a key',
      count(MAX_HANDSHAKES),
      'The oldest closes',
    ],
    handshakeTime: ['The time to show one', '`gossip.linkTimeout`', 'The connection closes'],
    links: [
      'Links of a member, or of the operator to one Cluster',
      count(MAX_LINKS),
      'A new one is refused as `overloaded`',
    ],
  },
};

export const settings: Section = {
  title: 'Files and flags',
  limits: {
    file: ['A config file, a keyring or a file of seeds', bytes(MAX_FILE_BYTES), NO_START],
    name: ['`--name`, `--cluster`', `${name.unwrap().maxLength} characters`, NO_START],
    zone: ['`--zone`', `${zone.unwrap().maxLength} characters`, NO_START],
    dataDir: [
      'The path of `member.sock` in `--data-dir`',
      bytes(MAX_PATH_BYTES),
      'A warning, and nothing keeps a second member out of the folder',
    ],
    ringName: ["A ring's name", `${ringName.maxLength} characters`, NO_START],
    rings: ['Rings besides `default`', count(MAX_RINGS), NO_START],
    spec: [
      "A number, a duration or a list in a Cluster's spec",
      '[Its range](settings.md#a-clusters-spec-and-the-config-file)',
      NO_START,
    ],
  },
};
