/** The program behind `ledgerInProcess`. */
import { ledgerOf } from './open.ts';

const ledger = ledgerOf(JSON.parse(process.argv[2]));
process.on('disconnect', () => process.exit());
process.on('message', ({ id, method, args }) => {
  ledger[method](...args).then(
    (answer) => process.send({ id, answer }),
    ({ code, message }) => process.send({ id, error: { code, message } }),
  );
});
