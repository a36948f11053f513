import type { ThrottledLog } from '../../telemetry/throttled-log.ts';
import type { Relay } from './core/relay.ts';
import type { Readers } from './readers.ts';
import type { Sessions } from './sessions.ts';
import type { TopicTallies } from './topic-metrics.ts';
import type { Values } from './values.ts';

/** The one model that HTTP and NetworkTables both serve. */
export interface Hub {
  readonly relay: Relay;
  readonly sessions: Sessions;
  readonly readers: Readers;
  readonly values: Values;
  readonly tallies: TopicTallies;
  readonly warnings: ThrottledLog;
  /** Waits, briefly, until it has heard the changes to topics that other members have made so far. */
  catchUp(): Promise<void>;
  /** Rejects with a Problem if this member has never been able to read the ledger. */
  checkLedger(): Promise<void>;
}
