import { expect } from 'vitest';
import type { call } from './http.ts';

export function expectProblem(
  { status, json, headers }: Awaited<ReturnType<typeof call>>,
  expectedStatus: number,
  code: string,
  delivered?: string,
) {
  expect({ status, code: json?.code, header: headers['ringside-error'], delivered: json?.delivered }).toEqual(
    {
      status: expectedStatus,
      code,
      header: code,
      delivered,
    },
  );
}
