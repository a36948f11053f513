import { commands, operator, quotas } from './kubernetes.ts';
import { ledger, locks, records } from './ledger.ts';
import { handoff, requests, routing } from './requests.ts';
import { membership, placement, security, settings } from './ring.ts';
import type { Section } from './section.ts';
import { blobs, directory, maps } from './store.ts';
import { messages, networktables, topics } from './topics.ts';

/** Every limit that a user can run into. A limit's id is its section's name, a dot, and its own. */
export const SECTIONS: Record<string, Section> = {
  requests,
  routing,
  handoff,
  placement,
  membership,
  security,
  maps,
  blobs,
  directory,
  locks,
  records,
  ledger,
  quotas,
  topics,
  networktables,
  messages,
  settings,
  operator,
  commands,
};
