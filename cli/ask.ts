/** What the commands that ask a running sidecar have in common. */
import { request, type IncomingMessage } from 'node:http';
import { text as readText } from 'node:stream/consumers';
import { Command } from 'commander';
import { parseJson } from '../sidecar/config/json.ts';
import { quote } from '../sidecar/errors/quote.ts';
import { UserError, codeOf, messageOf } from '../sidecar/errors/user-error.ts';
import { printable } from './table.ts';

const DEFAULT_URL = 'http://127.0.0.1:7400';
export const TIMEOUT_MS = 10_000;

export interface AskFlags {
  url?: string;
  json?: boolean;
}

export interface Question<Answer> {
  /** A parameter that is undefined is left out. */
  query?: Record<string, string | undefined>;
  /** Makes it a POST. */
  body?: object;
  /** A list that the answer must have, which tells a sidecar from any other server of JSON. */
  list?: keyof Answer & string;
}

export function askingCommand(name: string): Command {
  return new Command(name)
    .option(
      '--url <URL>',
      `The sidecar to ask, or only its port (default: RINGSIDE_URL, else ${DEFAULT_URL})`,
    )
    .option('--json', "Print the API's answer instead of a table");
}

/** Calls the API. Throws a UserError that says what went wrong. */
export async function ask<Answer>(
  flags: AskFlags,
  path: string,
  { query = {}, body, list }: Question<Answer> = {},
): Promise<Answer> {
  const origin = originOf(flags.url ?? (process.env.RINGSIDE_URL || DEFAULT_URL));
  const { response, text } = await call(origin, path + queryOf(query), body);
  const answer: Record<string, unknown> = { ...(parseJson(text) as object) };
  const isExpected = list ? Array.isArray(answer[list]) : Object.keys(answer).length > 0;
  if (response.statusCode === 200 && isExpected) return answer as Answer;
  const code = response.headers['ringside-error'];
  if (typeof code === 'string' && typeof answer.detail === 'string') {
    // Each parameter has a flag of its name.
    const detail = answer.detail.replace(/\b(\w+) in the query /g, '--$1 ');
    throw new UserError(printable(`${code}: ${detail}`));
  }
  throw new UserError(`${origin} answered ${response.statusCode}, and is not a sidecar's API port`);
}

export function print(flags: AskFlags, answer: object, table: () => string): void {
  // Inside a JSON string an escape means the same as its character, and only there can one occur.
  console.log(flags.json ? JSON.stringify(answer, null, 2).split('\n').map(printable).join('\n') : table());
}

/** Not `fetch`, which refuses some ports, such as 6000 and 10080, and follows redirects. */
async function call(
  origin: string,
  path: string,
  body?: object,
): Promise<{ response: IncomingMessage; text: string }> {
  const signal = AbortSignal.timeout(TIMEOUT_MS);
  try {
    const response = await new Promise<IncomingMessage>((resolve, reject) => {
      request(origin + path, { method: body ? 'POST' : 'GET', agent: false, signal }, resolve)
        .on('error', reject)
        .end(body && JSON.stringify(body));
    });
    return { response, text: await readText(response) };
  } catch (error) {
    let why = codeOf(error) === 'ECONNREFUSED' ? 'nothing listens there' : messageOf(error);
    if (codeOf(error)?.startsWith('HPE_')) why = 'what listens there does not speak HTTP';
    if (codeOf(error) === 'ECONNRESET') why = 'the connection was dropped, as a peer port would drop it';
    if (signal.aborted) why = `${TIMEOUT_MS / 1000} s passed`;
    throw new UserError(`no sidecar answered at ${origin}: ${why}; start one, or set --url or RINGSIDE_URL`);
  }
}

function queryOf(parameters: Record<string, string | undefined>): string {
  const given = Object.entries(parameters).filter((pair): pair is [string, string] => pair[1] !== undefined);
  return given.length > 0 ? `?${new URLSearchParams(given).toString()}` : '';
}

export function originOf(given: string): string {
  // A URL parser would read a bare port as an IPv4 address, and the call would go to a stranger.
  const text = given.trim().replace(/^(?:http:\/\/)?:?(\d+)\/?$/i, '127.0.0.1:$1');
  const url = text.includes('://') ? text : `http://${text}`;
  if (URL.canParse(url) && new URL(url).protocol === 'http:') return new URL(url).origin;
  throw new UserError(`the sidecar's URL is ${printable(quote(given))}; allowed: one such as ${DEFAULT_URL}`);
}
