import { open } from '../../support/http.ts';
import type { Member } from './member.ts';

/** Gives each server-sent event to `onEvent`, and keeps none. It resolves at the first, and rejects if there is none. */
export async function follow(
  member: Member,
  path: string,
  onEvent: (event: string, data) => void,
  lastEventId = '',
) {
  const headers = lastEventId ? { 'Last-Event-ID': lastEventId } : {};
  const { sent, response } = open(member.url, path, { headers });
  const body = (await response).setEncoding('utf8').on('error', () => {});
  const ended = new Promise((resolve) => body.on('close', resolve));
  const stream = { lastEventId, ended, close: () => (sent.destroy(), ended) };
  let unread = '';
  await new Promise((resolve, reject) => {
    void ended.then(() => reject(new Error(`${member.id} answered ${path} with ${unread}`)));
    body.on('data', (text: string) => {
      const blocks = (unread + text).split('\n\n');
      unread = blocks.pop() ?? '';
      for (const block of blocks) {
        const [event, data, id] = [/^event: (.*)/m, /^data: (.*)/m, /^id: (.*)/m].map(
          (field) => field.exec(block)?.[1],
        );
        stream.lastEventId = id ?? stream.lastEventId;
        if (event) resolve(onEvent(event, JSON.parse(data)));
      }
    });
  });
  return stream;
}
