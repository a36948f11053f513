import { expect, onTestFinished, test, vi } from 'vitest';
import { CALL_TIMEOUT_MS, orOnAbort, within } from '../../../sidecar/ledger/backend.ts';
import { FailOver, PATIENCE_MS, Unanswered } from '../../../sidecar/ledger/fail-over.ts';

function twoServers() {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const servers = [{ name: 'first' }, { name: 'second' }];
  const failOver = new FailOver(() => servers);
  failOver.demote(servers[1]);
  const silence = (_server, signal: AbortSignal) =>
    orOnAbort(new Promise<never>(() => {}), signal, () => {
      throw new Unanswered('no answer');
    });
  return {
    askInVain: (kind: 'read' | 'write', caller?: AbortSignal) =>
      within(CALL_TIMEOUT_MS, caller, (signal) => failOver[kind](signal, silence)).catch(() => {}),
    nextInTurn: () => failOver.read(new AbortController().signal, async ({ name }) => name),
  };
}

test.for(['read', 'write'] as const)(
  'a server keeps its turn when the caller of a %s hangs up',
  async (kind) => {
    const { askInVain, nextInTurn } = twoServers();
    const caller = new AbortController();
    const call = askInVain(kind, caller.signal);
    caller.abort();
    await call;
    expect(await nextInTurn()).toBe('first');
  },
);

test.for([
  ['read', PATIENCE_MS],
  ['write', CALL_TIMEOUT_MS],
] as const)("a server loses its turn when a %s outlasts the ledger's own limit", async ([kind, limitMs]) => {
  const { askInVain, nextInTurn } = twoServers();
  void askInVain(kind);
  await vi.advanceTimersByTimeAsync(limitMs);
  expect(await nextInTurn()).toBe('second');
});
