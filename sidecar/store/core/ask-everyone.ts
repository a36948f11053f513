import type { Member } from '../../membership/core/member.ts';
import type { Context } from './context.ts';
import { CALL_TIMEOUT_MS, type Failure, type Kind, type Reply, type Request } from './protocol.ts';

export type Replies<Of extends Kind> = Map<Member, Reply<Of> | Failure>;

/** Calls every member that may have copies. The replies are in the order of the members' names. */
export function askEveryone<Of extends Kind>(
  context: Context,
  kind: Of,
  request: Request<Of>,
  timeoutMs: number,
  done: (replies: Replies<Of>) => void,
): void {
  const { members } = context.layout.inputs;
  const replies: Replies<Of> = new Map();
  if (members.length === 0) return done(replies);
  for (const member of members) {
    context.call(member, kind, request, Math.min(timeoutMs, CALL_TIMEOUT_MS), (reply) => {
      if (replies.set(member, reply).size < members.length) return;
      done(new Map([...replies].sort(([a], [b]) => (a.name < b.name ? -1 : 1))));
    });
  }
}
