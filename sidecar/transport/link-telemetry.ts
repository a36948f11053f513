import type { Logger } from '../telemetry/logger.ts';
import type { Metrics } from '../telemetry/metrics.ts';
import type { ThrottledLog } from '../telemetry/throttled-log.ts';
import { HANDSHAKE_FAILURES } from './link-listener.ts';
import type { Links } from './links.ts';

export function observeLinks(links: Links, metrics: Metrics, log: Logger, warnings: ThrottledLog): void {
  metrics.gauge('links', 'Open links to members and to the operator.', [], (report) =>
    report(links.all.size),
  );
  const rejected = metrics.counter('links_rejected_total', 'Connections to or from peers turned away.', [
    'reason',
  ]);
  for (const reason of HANDSHAKE_FAILURES) rejected.inc({ reason }, 0);
  links.on('rejected', (reason, detail) => {
    rejected.inc({ reason });
    warnings.warn(`link ${reason}`, { reason }, `refused a link: ${detail}`);
  });
  links.on('close', ({ peer }, error) => {
    if (error) log.info({ peer: peer.name, cause: error.message }, 'a link broke');
  });
}
