/**
 * An exit waits for libuv's threads, and the thread of a transaction waits for JavaScript that will never run.
 * The process would stay for ever, with the write lock, so it kills itself.
 */
let transactions = 0;

process.on('uncaughtExceptionMonitor', (error) => {
  // Node.js would print it only after `exit`.
  if (transactions > 0) console.error(error);
});

process.on('exit', (code) => {
  if (transactions === 0) return;
  console.error(`ringside: an exit with code ${code} cannot end a write of the ledger, so SIGKILL does`);
  process.kill(process.pid, 'SIGKILL');
  // The first process of a container is immune to its own signals.
  process.abort();
});

export async function guardingExit<T>(transact: () => Promise<T>): Promise<T> {
  transactions++;
  try {
    return await transact();
  } finally {
    transactions--;
  }
}
