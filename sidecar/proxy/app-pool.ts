import type { Dispatcher } from 'undici';
// The package's index would also load fetch, WebSocket, caches and mocks, in every pod.
import Pool from 'undici/lib/dispatcher/pool.js';
import { MAX_HEAD_BYTES } from './hop.ts';

const CONNECT_TIMEOUT_MS = 2000;
/** Below the idle timeout of common servers (2 s and up), so that this end closes first. */
const KEEP_ALIVE_MS = 1500;

/** Connections to the app. Deadlines belong to the caller's sidecar, so there are none here. */
export function createAppPool(origin: string): Dispatcher {
  return new Pool(origin, {
    headersTimeout: 0,
    bodyTimeout: 0,
    connectTimeout: CONNECT_TIMEOUT_MS,
    keepAliveTimeout: KEEP_ALIVE_MS,
    maxHeaderSize: MAX_HEAD_BYTES,
  });
}
