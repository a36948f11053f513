import { Agent, request } from 'node:http';

export interface Answer {
  startMs: number;
  endMs: number;
  /** 0 if there was no response. */
  status: number;
  /** The error's code, if it is a problem. */
  code?: string;
  /** A failure that may have had an effect all the same. */
  isMaybe: boolean;
  text: string;
  etag?: string;
}

export interface Question {
  method?: string;
  headers?: Record<string, string>;
  body?: string;
}

const agent = new Agent({ keepAlive: true });

/** One timed call, which is never repeated and never throws. */
export function ask(url: string, { body, ...options }: Question, timeoutMs: number): Promise<Answer> {
  const startMs = performance.now();
  return new Promise((resolve) => {
    const end = (answer: Omit<Answer, 'startMs' | 'endMs'>) =>
      resolve({ startMs, endMs: performance.now(), ...answer });
    const onError = (error: NodeJS.ErrnoException) =>
      end({ status: 0, isMaybe: error.code !== 'ECONNREFUSED', text: error.message });
    request(url, { ...options, agent, signal: AbortSignal.timeout(timeoutMs) }, (response) => {
      let text = '';
      response.setEncoding('utf8').on('error', onError);
      response.on('data', (chunk) => (text += chunk));
      response.on('end', () => {
        const { statusCode: status = 0, headers } = response;
        const problem = headers['ringside-error'] ? JSON.parse(text) : {};
        end({ status, code: problem.code, isMaybe: problem.delivered === 'maybe', text, etag: headers.etag });
      });
    })
      .on('error', onError)
      .end(body);
  });
}
