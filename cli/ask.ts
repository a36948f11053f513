/** What the commands that ask a running sidecar have in common. */
import { Command } from 'commander';
import { quote } from '../sidecar/errors/quote.ts';
import { UserError, codeOf, messageOf } from '../sidecar/errors/user-error.ts';

const DEFAULT_URL = 'http://127.0.0.1:7400';
const TIMEOUT_MS = 10_000;

export interface AskFlags {
  url?: string;
  json?: boolean;
}

export function askingCommand(name: string): Command {
  return new Command(name)
    .option('--url <URL>', `The sidecar to ask (default: RINGSIDE_URL, else ${DEFAULT_URL})`)
    .option('--json', "Print the API's answer instead of a table");
}

/** Calls the API: GET, or POST if there is a body. Throws a UserError that says what went wrong. */
export async function ask<Answer>(flags: AskFlags, path: string, body?: object): Promise<Answer> {
  const origin = originOf(flags.url ?? (process.env.RINGSIDE_URL || DEFAULT_URL));
  const request = body ? { method: 'POST', body: JSON.stringify(body) } : {};
  const signal = AbortSignal.timeout(TIMEOUT_MS);
  const response = await fetch(origin + path, { ...request, signal }).catch((error: unknown) => {
    const cause = error instanceof Error ? (error.cause ?? error) : error;
    const why = codeOf(cause) === 'ECONNREFUSED' ? 'nothing listens there' : messageOf(cause);
    throw new UserError(`no sidecar answered at ${origin}: ${why}; start one, or set --url or RINGSIDE_URL`);
  });
  const answer: unknown = await response.json().catch(() => undefined);
  if (response.ok && answer) return answer as Answer;
  const code = response.headers.get('Ringside-Error');
  if (code && answer) throw new UserError(`${code}: ${(answer as { detail: string }).detail}`);
  throw new UserError(`${origin} answered ${response.status}, and is not a sidecar's API port`);
}

export function print(flags: AskFlags, answer: object, table: () => string): void {
  console.log(flags.json ? JSON.stringify(answer, null, 2) : table());
}

/** A query string of the parameters that were given. */
export function queryOf(parameters: Record<string, string | undefined>): string {
  const given = Object.entries(parameters).filter((pair): pair is [string, string] => pair[1] !== undefined);
  return `?${new URLSearchParams(given).toString()}`;
}

function originOf(text: string): string {
  const url = text.includes('://') ? text : `http://${text}`;
  if (URL.canParse(url) && new URL(url).protocol === 'http:') return new URL(url).origin;
  throw new UserError(`the sidecar's URL is ${quote(text)}; allowed: one such as ${DEFAULT_URL}`);
}
