import { Problem } from '../errors/problem.ts';
import type { Failed } from './core/operation.ts';

export function problemOf({ status, code, detail }: Failed): Problem {
  const problem = new Problem(code, detail);
  return status === 'doubtful' ? problem.inDoubt() : problem;
}
