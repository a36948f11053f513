import { Agent } from 'node:http';
import type { Member } from './member.ts';

const LONGEST_MS = 80_000;
const MAX_REQUESTS = 2_000_000;

/** Routed requests, one after another on each of `connections` to each member, until `stop`. */
export function startTraffic(members: Member[], keys: string[], { connections = 1, body = 'x' } = {}) {
  const agent = new Agent({ keepAlive: true });
  let untilMs = performance.now() + LONGEST_MS;
  let sent = 0;
  const drive = async (member: Member) => {
    while (performance.now() < untilMs && sent < MAX_REQUESTS) {
      const reply = await member
        .route(keys[sent++ % keys.length], '/', { method: 'POST', body, agent })
        .catch((error) => ({ status: 0, text: String(error) }));
      if (reply.status === 200) traffic.answered++;
      else traffic.failures.add(reply.text);
    }
  };
  const drivers = members.flatMap((member) => Array.from({ length: connections }, () => drive(member)));
  const traffic = {
    answered: 0,
    failures: new Set<string>(),
    async stop() {
      untilMs = 0;
      await Promise.all(drivers);
      agent.destroy();
    },
  };
  return traffic;
}
