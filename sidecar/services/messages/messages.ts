import * as z from 'zod';
import { identifier, section } from '../../config/fields.ts';
import { onDemand } from '../../telemetry/descriptors.ts';
import { answerCalls } from '../../transport/calls.ts';
import { Topic } from '../../transport/topics.ts';
import { withDeadline } from '../deadline.ts';
import { contentTypeOf } from '../raw-value.ts';
import type { Service } from '../service.ts';
import type { Courier } from './courier.ts';

const loadCourier = onDemand(() => import('./courier.ts'));

const PATH = '/v1/messages';
export const MAX_BODY_BYTES = 64 * 1024;
const EVENTS = '`snapshot`: `{member}`. `message`: `{from, contentType}`, with `value` or `valueBase64`.';

export const messageService: Service = ({ links, membership, metrics }) => {
  let courier: Courier | undefined;
  const outcomes = metrics.tally(
    'messages_total',
    "Messages sent from this member, once for each addressee: `received`, or the error's code.",
    'outcome',
    ['received'],
  );
  metrics.gauge('message_listeners', 'Readers of /v1/messages.', [], (report) =>
    report(courier?.inbox.size ?? 0),
  );
  const open = async (): Promise<Courier> => {
    if (courier) return courier;
    const { Courier } = await loadCourier();
    return (courier ??= new Courier(links, membership, outcomes));
  };
  links.onStream(
    Topic.message,
    answerCalls(
      (request, { peer }, reply) => void open().then((opened) => reply(opened.answer(peer.name, request))),
    ),
  );

  return (api) => {
    const receipt = z.object({
      received: z.array(z.object({ member: z.string(), listeners: z.int() })),
      missed: z.array(
        z.object({ member: z.string(), error: z.unknown().describe('A problem, as in any error.') }),
      ),
    });
    api.post(
      PATH,
      {
        bodyLimit: MAX_BODY_BYTES,
        config: { hasRawBody: true },
        schema: {
          summary: "Send the body to one member's listeners, or to every member's",
          querystring: section({
            to: identifier(253).optional().describe("A member's name. Without it, all."),
          }),
          response: { 200: receipt },
        },
      },
      ({ raw, body, query: { to } }, reply) => {
        const letter = {
          contentType: contentTypeOf(raw),
          body: body instanceof Buffer ? body : Buffer.alloc(0),
        };
        return withDeadline(reply.raw, async (signal) => (await open()).send(to, letter, signal));
      },
    );
    api.get(
      PATH,
      {
        exposeHeadRoute: false,
        schema: {
          summary: 'A stream of the messages that are sent to this member',
          querystring: z.strictObject({}, { error: 'none' }),
          response: {
            200: { description: EVENTS, content: { 'text/event-stream': { schema: z.string() } } },
          },
        },
      },
      async (_request, reply) => {
        (await open()).inbox.listen(membership.self.name, reply.raw);
        void reply.hijack();
      },
    );
  };
};
