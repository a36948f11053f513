/** The program behind `ledgerInProcess`. */
import assert from 'node:assert';
import { ledgerOf } from './open.ts';

const ledger = ledgerOf(JSON.parse(process.argv[2]));
process.on('disconnect', () => process.exit());
process.on('message', ({ id, method, args }) => {
  // Two turns of the event loop on, the write has a thread, and has not ended.
  if (method === 'crashWhilePutting') {
    void ledger.put(...args);
    return void setImmediate(() => setImmediate(() => assert.fail('a crash')));
  }
  ledger[method](...args).then(
    (answer) => process.send({ id, answer }),
    ({ code, message }) => process.send({ id, error: { code, message } }),
  );
});
