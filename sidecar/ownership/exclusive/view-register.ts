import { randomUUID } from 'node:crypto';
import { messageOf } from '../../errors/user-error.ts';
import { VIEW_KEY, type Ledger } from '../../ledger/ledger.ts';
import type { ReadResult, Write, WriteResult } from '../core/exclusive/protocol.ts';
import { isNew } from '../core/exclusive/view.ts';
import { decodeView, encodeView } from './view-codec.ts';

/** The ledger's calls, as the core takes their results. Neither method ever rejects. */
export class ViewRegister {
  readonly #ledger: Ledger;

  constructor(ledger: Ledger) {
    this.#ledger = ledger;
  }

  async read(): Promise<ReadResult> {
    try {
      const register = await this.#ledger.get(VIEW_KEY);
      if (!register) return { type: 'absent' };
      const view = decodeView(register.value);
      const isFirst = isNew(view) && (await this.#ledger.isNew?.()) === true;
      return { type: 'found', view, version: register.version, isFirst };
    } catch (error) {
      return failure(messageOf(error));
    }
  }

  async write({ view, expected }: Write): Promise<WriteResult> {
    try {
      const put = { key: VIEW_KEY, value: encodeView(view), expected, writeId: randomUUID() };
      const result = await this.#ledger.put(put);
      return result.outcome === 'unknown' ? failure(result.cause) : { type: result.outcome };
    } catch (error) {
      return failure(messageOf(error));
    }
  }
}

/** A cause goes inside other sentences. */
function failure(cause: string): { type: 'failed'; cause: string } {
  return { type: 'failed', cause: cause.replace(/\.$/, '') };
}
