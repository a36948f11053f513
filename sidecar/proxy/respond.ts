import { STATUS_CODES, type IncomingMessage, type ServerResponse } from 'node:http';
import { finished, type Duplex } from 'node:stream';
import type { Delivered, Problem } from '../errors/problem.ts';

/** How long the rest of a refused body is read for nobody. */
const LINGER_MS = 5000;

export function respondWithProblem(response: ServerResponse, problem: Problem, delivered?: Delivered): void {
  const { status, headers, body } = problem.toResponse(delivered);
  // Named, since a head that could not be written leaves its reason phrase behind.
  response.writeHead(status, STATUS_CODES[status], headers).end(body);
}

export function isStillSending({ complete, destroyed, headers }: IncomingMessage): boolean {
  const hasBody = headers['transfer-encoding'] !== undefined || Number(headers['content-length']) > 0;
  return hasBody && !complete && !destroyed;
}

/**
 * Answers at once, and keeps the connection while the rest of the body comes. Closing on unread bytes
 * resets it, and many clients read their answer only when they have written everything.
 */
export function respondAndLinger(response: ServerResponse, problem: Problem, delivered?: Delivered): void {
  const { req: request } = response;
  const { status, headers, body } = problem.toResponse(delivered);
  response.writeHead(status, STATUS_CODES[status], headers).write(body);
  const timer = setTimeout(() => response.end().req.destroy(), LINGER_MS).unref();
  finished(request.resume(), () => {
    clearTimeout(timer);
    response.end();
  });
}

/** The response that is being written to a socket. Node has no public name for it. */
export function responseOn(socket: Duplex): ServerResponse | undefined {
  return (socket as { _httpMessage?: ServerResponse | null })._httpMessage ?? undefined;
}

/** For a body that the sidecar itself will read. Otherwise it is for the app to say 100. */
export function meetExpectation({ headers, httpVersion }: IncomingMessage, response: ServerResponse): void {
  if (headers.expect !== undefined && httpVersion === '1.1') response.writeContinue();
}

/** For a connection on which Node could not, or would not, make a response. */
export function closeWithProblem(socket: Duplex, problem: Problem, delivered: Delivered = 'no'): void {
  const { status, headers, body } = problem.toResponse(delivered);
  const lines = Object.entries({ ...headers, Connection: 'close' }).map(
    ([name, value]) => `${name}: ${value}\r\n`,
  );
  socket.on('error', () => {}).resume();
  socket.end(`HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\n${lines.join('')}\r\n${body}`);
  // Closing on unread bytes would reset the connection before the caller has read the answer.
  setTimeout(() => socket.destroy(), 1000).unref();
}
