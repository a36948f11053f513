/** One write of one record, as a procedure that yields its ledger calls and is given their replies. */
import { Problem } from '../../../errors/problem.ts';
import type { Put, Register, WriteOutcome } from '../../../ledger/ledger.ts';
import { NO_HASH, hashOf, type Digest } from './chain.ts';
import { failedPrecondition, staleFence, type Conditions } from './conditions.ts';
import { RECORD_PREFIX, currentOf, decodeRecord, encodeRecord, writtenAt, type History } from './record.ts';

/** Every write carries them, at about 200 bytes each. */
export const HISTORY_ENTRIES = 16;
/** How often a write may lose its race to other members' writes. */
export const MAX_ATTEMPTS = 100;
/** How often one attempt is sent, while it goes unanswered and the register has not moved. */
export const MAX_SENDS = 2;

export interface RecordWrite extends Conditions {
  key: string;
  /** Undefined to delete. */
  content: { value: Uint8Array; type: string } | undefined;
  /** Unique to this write. Each attempt adds its number. */
  id: string;
  at: number;
}

export interface Written {
  /** The latest that the write saw, for the next one to start from. */
  history: History;
  /** Its version, or why it was refused. Deleting what is absent needs no write, and has neither. */
  verdict: number | Problem | undefined;
}

export type Step = { type: 'get'; key: string } | { type: 'put'; put: Put };
export type Reply = { register: Register | undefined } | WriteOutcome;
/** A ledger call that fails is thrown into it. It throws a Problem if it comes to no verdict. */
export type Procedure<Result> = Generator<Step, Result, Reply>;

/**
 * `guess` is what the history is thought to be, if anything. A write is conditional on it, so a right guess
 * saves the read. A refusal has no such check, and is given only on what has been read.
 */
export function* writeRecord(
  write: RecordWrite,
  guess: History | undefined,
  digest: Digest,
): Procedure<Written> {
  const { key, content, fence } = write;
  const valueHash = content ? digest(content.value) : null;
  let history = guess && !needsNoWrite(write, guess) ? guess : yield* read(key);
  for (let attempt = 1; attempt <= MAX_ATTEMPTS; attempt++) {
    if (needsNoWrite(write, history)) return { history, verdict: refusalOf(write, history) };
    const last = history.at(-1);
    const link = {
      previous: last?.hash ?? NO_HASH,
      sequence: (last?.sequence ?? 0) + 1,
      at: write.at,
      fence: fence ?? null,
      contentType: content?.type ?? null,
      valueHash,
    };
    const entry = { ...link, hash: hashOf(key, link, digest), version: 0, writeId: `${write.id}${attempt}` };
    const next = [...history.slice(1 - HISTORY_ENTRIES), entry];
    const put: Put = {
      key: RECORD_PREFIX + key,
      value: encodeRecord({ history: next, value: content?.value ?? new Uint8Array() }),
      expected: last?.version ?? 'absent',
      writeId: entry.writeId,
      isDeletion: !content && currentOf(history) !== undefined,
    };
    const result = yield* send(put);
    if (result.outcome === 'done')
      return { history: writtenAt(next, result.version), verdict: result.version };
    history = result.outcome === 'conflict' ? yield* read(key) : yield* settle(key, put, link, result.cause);
    const landed = history.find(({ writeId }) => writeId === put.writeId);
    if (landed) return { history, verdict: landed.version };
  }
  throw new Problem('overloaded', `Other members wrote the record first, ${MAX_ATTEMPTS} times in a row.`);
}

function refusalOf(write: RecordWrite, history: History): Problem | undefined {
  return (
    staleFence(write.fence, history.at(-1)?.fence ?? null) ??
    failedPrecondition(write, currentOf(history)?.version)
  );
}

function needsNoWrite(write: RecordWrite, history: History): boolean {
  const raisesFence = (write.fence ?? null) !== (history.at(-1)?.fence ?? null);
  const changesNothing = !write.content && !currentOf(history) && !raisesFence;
  return changesNothing || refusalOf(write, history) !== undefined;
}

/**
 * After an unknown outcome, finds a history that shows who took the write's place in the chain: it, or another.
 * While nobody has, the write may still land. Sending the same one again is safe, as only one can meet the condition.
 */
function* settle(
  key: string,
  put: Put,
  { previous }: { previous: string },
  cause: string,
): Procedure<History> {
  try {
    for (let sends = 1; ; sends++) {
      const history = yield* read(key);
      if (history.some((entry) => entry.previous === previous)) return history;
      const hasMoved = (history.at(-1)?.version ?? 'absent') !== put.expected;
      if (hasMoved || sends === MAX_SENDS)
        throw new Problem(
          'ledger_unavailable',
          `The write went unanswered, and reading did not settle it: ${cause}`,
        );
      yield* send(put);
    }
  } catch (error) {
    throw error instanceof Problem ? error.inDoubt() : error;
  }
}

function* read(key: string): Procedure<History> {
  const reply = yield { type: 'get', key: RECORD_PREFIX + key };
  if ('outcome' in reply) throw new Error("a read was given a write's reply");
  return decodeRecord(reply.register).history;
}

function* send(put: Put): Procedure<WriteOutcome> {
  const reply = yield { type: 'put', put };
  if ('register' in reply) throw new Error("a write was given a read's reply");
  return reply;
}
