import type { Member } from './member.ts';

/** The results of a batch that must be accepted. */
export async function batch(member: Pick<Member, 'call'>, map: string, operations: object[], query = '') {
  const results = [];
  for (let at = 0; at < operations.length; at += 10_000) {
    const body = JSON.stringify({ operations: operations.slice(at, at + 10_000) });
    const { json, text } = await member.call(`/v1/maps/${encodeURIComponent(map)}?${query}`, {
      method: 'POST',
      body,
    });
    if (!json.results) throw new Error(`the batch was refused: ${text}`);
    results.push(...json.results);
  }
  return results;
}

/** The items of every page. */
export async function scanAll(member: Pick<Member, 'get'>, map: string, query = 'limit=1000') {
  const items = [];
  let next = '';
  do {
    const page = await member.get(`/v1/maps/${encodeURIComponent(map)}?${query}&cursor=${next}`);
    items.push(...page.items);
    next = page.next;
  } while (next);
  return items;
}
