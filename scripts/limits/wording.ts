/** How the table writes figures and refusals. */
import { ERRORS } from '../../sidecar/errors/catalogue.ts';
import { code } from '../markdown.ts';

type Units = [name: string, size: number][];

const SIZES: Units = [
  ['GiB', 2 ** 30],
  ['MiB', 2 ** 20],
  ['KiB', 2 ** 10],
];
const TIMES: Units = [
  ['h', 3_600_000],
  ['s', 1000],
];

export function count(amount: number): string {
  return amount.toLocaleString('en-US');
}

export function bytes(amount: number): string {
  return amount > 1024 ? inLargest(SIZES, amount, 'bytes') : `${count(amount)} bytes`;
}

export function time(amountMs: number): string {
  return inLargest(TIMES, amountMs, 'ms');
}

export function range([least, most]: readonly [string, string]): string {
  return `${code(least)} to ${code(most)}`;
}

export function error(name: keyof typeof ERRORS): string {
  return `${ERRORS[name].status} ${code(name)}`;
}

export const TOO_LARGE = error('too_large');
export const OVERLOADED = error('overloaded');
export const INVALID = error('invalid_request');
export const NO_START = 'The process does not start, and says why';

function inLargest(units: Units, amount: number, smallest: string): string {
  const [name, size] = units.find((unit) => amount % unit[1] === 0) ?? [smallest, 1];
  return `${count(amount / size)} ${name}`;
}
