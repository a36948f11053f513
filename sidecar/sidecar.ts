/** The composition root: it makes each part of one member, and starts and stops them in order. */
import { setTimeout as sleep } from 'node:timers/promises';
import { apiMetrics } from './api/api-metrics.ts';
import type { Routes } from './api/api.ts';
import { drainRoutes } from './api/drain-routes.ts';
import { eventRoutes } from './api/event-routes.ts';
import { hotKeyRoutes } from './api/hot-key-routes.ts';
import { memberRoutes } from './api/member-routes.ts';
import { ownershipRoutes } from './api/ownership-routes.ts';
import { ringRoutes } from './api/ring-routes.ts';
import { createApi } from './api/server.ts';
import { addressOfUrl } from './config/address.ts';
import type { Settings } from './config/load.ts';
import { openKeyringFile } from './crypto/keyring-file.ts';
import { ANY_INSTANCE, Sealer, randomInstance } from './crypto/sealer.ts';
import { depart } from './departure.ts';
import { createDiscovery } from './discovery/discovery.ts';
import type { Joinable } from './discovery/seeder.ts';
import { backendName, openLedger } from './ledger/open-ledger.ts';
import { followConfigFile } from './live-settings.ts';
import type { Member } from './membership/core/member.ts';
import { Membership } from './membership/membership.ts';
import { NameGuard } from './membership/name-guard.ts';
import { MembershipStatistics } from './membership/statistics.ts';
import { AffinityOwnership } from './ownership/affinity-ownership.ts';
import type { ExclusiveOwnershipOptions } from './ownership/exclusive/exclusive-ownership.ts';
import type { Ownership } from './ownership/ownership.ts';
import { observePlacement } from './placement-metrics.ts';
import { Placement } from './placement/placement.ts';
import { podHooks } from './pod-hooks.ts';
import { AppHealth } from './proxy/app/health.ts';
import { AppPool } from './proxy/app/pool.ts';
import { Deliveries } from './proxy/deliveries.ts';
import { HttpPort } from './proxy/http-port.ts';
import { Ingress } from './proxy/ingress.ts';
import { localhostHandler } from './proxy/localhost.ts';
import { rerouteLimitMs } from './proxy/reroute-limit.ts';
import { Router } from './proxy/router.ts';
import { WebGuard } from './proxy/web-guard.ts';
import { blobService } from './services/blobs/blobs.ts';
import { directoryService } from './services/directory/directory.ts';
import { lockService } from './services/locks/locks.ts';
import { mapService } from './services/maps/maps.ts';
import { messageService } from './services/messages/messages.ts';
import { recordService } from './services/records/records.ts';
import { topicService } from './services/topics/topics.ts';
import { Serving } from './serving.ts';
import { reportStatus } from './status-reporter.ts';
import { Store } from './store/store.ts';
import { createHealthServer } from './telemetry/health-server.ts';
import type { Logger } from './telemetry/logger.ts';
import { Metrics } from './telemetry/metrics.ts';
import { ThrottledLog } from './telemetry/throttled-log.ts';
import type { Roster } from './transport/control.ts';
import { Datagrams } from './transport/datagrams.ts';
import { observeLinks } from './transport/link-telemetry.ts';
import { Links } from './transport/links.ts';
import { listen } from './transport/listen.ts';
import { findOwnAddress } from './transport/own-address.ts';

/** The longest that silent seeds or a slow check of the app, and then the view, hold up the first answer. */
const FIRST_ROUND_MS = 1000;

export interface Sidecar {
  metrics: Metrics;
  routes: Routes[];
  store: Pick<Store, 'isInUse' | 'broken'>;
  start(): Promise<void>;
  /** Drains and leaves. The process should then exit. */
  stop(): Promise<void>;
}

export async function createSidecar(settings: Settings, log: Logger): Promise<Sidecar> {
  const { spec } = settings;
  const metrics = new Metrics();
  const warnings = new ThrottledLog(log);
  const { bindHost, advertised } = await findOwnAddress(settings);
  const peerAddress = { host: bindHost, port: settings.peerPort };
  const self = firstRecord(settings, advertised);
  const { name, instance, address, startedAtMs } = self;

  const keys = openKeyringFile(settings.keyring, settings.cluster, metrics, log);
  const sealer = new Sealer(keys, spec.encryption.cipher, instance);
  const beaconSealer = new Sealer(keys, spec.encryption.cipher, ANY_INSTANCE);
  followConfigFile(settings, [sealer, beaconSealer], log);

  const datagrams = new Datagrams({ bind: peerAddress, sealer, metrics, warnings });
  const fixedSettings = {
    'placement.partitions': String(spec.placement.partitions),
    'ownership.mode': spec.ownership.mode,
    'ledger.backend': backendName(settings),
  };
  const links = new Links({
    self: { role: 'member', name, instance, address, startedAtMs, fixedSettings },
    keys,
    timeoutMs: spec.gossip.linkTimeoutMs,
  });
  observeLinks(links, metrics, log, warnings);

  const membership = new Membership({ self, settings: spec.gossip, links, datagrams });
  const statistics = new MembershipStatistics(membership, metrics, log, warnings);
  const names = new NameGuard(membership);
  links.vet = (peer) => names.vet(peer);
  const ring = joinable(membership, names);
  const { seeder, multicast } = createDiscovery({
    settings,
    address,
    ring,
    links,
    beaconSealer,
    onRoster: (roster) => settings.zone === undefined && adoptZone(membership, roster),
    metrics,
    log,
    warnings,
  });

  const placement = new Placement({ spec, members: () => membership.members });
  membership.on('change', () => placement.observe(Date.now()));

  const ledger = openLedger({ settings, links, metrics, log });
  const ownership = await createOwnership({ spec, membership, placement, links, ledger, metrics, log });
  const { exclusivity } = ownership;
  observePlacement(placement, membership, metrics);
  const store = new Store({ settings, membership, placement, links, metrics, log });
  reportStatus({ links, membership, statistics, keys, spec, exclusivity, store });

  const appAddress = settings.app === undefined ? undefined : addressOfUrl(settings.app);
  const app = appAddress && new AppHealth(appAddress, spec.app.readyPath);
  const deliveries = new Deliveries({
    membership,
    placement,
    ownership,
    partitions: spec.placement.partitions,
    pool: appAddress && new AppPool(appAddress, name),
    metrics,
    onAppFailed: () => void app?.check(),
  });
  const router = new Router({
    membership,
    placement,
    deliveries,
    links,
    metrics,
    rerouteLimitMs: rerouteLimitMs(spec.ownership),
    onDisagreement: () => exclusivity?.refresh(),
  });
  const handoffTimeoutMs = spec.ownership.handoffTimeout;
  const serving = new Serving({
    membership,
    names,
    app,
    ownership,
    deliveries,
    store,
    handoffTimeoutMs,
    metrics,
    log,
  });

  const reasons = { whyNotServing: () => serving.whyNot, whyAlone: () => seeder.whyAlone };
  const farewells: (() => Promise<void>)[] = [];
  const routes = [
    apiMetrics(metrics),
    ringRoutes(placement, instance),
    memberRoutes({
      cluster: settings.cluster,
      membership,
      statistics,
      keys,
      sealer,
      exclusivity,
      ...reasons,
    }),
    eventRoutes(membership, placement),
    ownershipRoutes(ownership, spec, instance),
    drainRoutes(serving),
    hotKeyRoutes(deliveries.hotKeys),
    ...[
      blobService,
      directoryService,
      lockService,
      mapService,
      messageService,
      recordService,
      topicService,
    ].map((service) => service({ spec, ledger, store, links, membership, metrics, log, farewells })),
  ];
  const local = new HttpPort(localhostHandler(new WebGuard(spec.api), router, await createApi(routes, log)));
  const ingress = spec.ingress && new Ingress(spec.ingress.keyFrom);
  const outside =
    ingress && new HttpPort((request, response) => router.routeIngress(ingress, request, response));
  const ports = outside ? [local, outside] : [local];

  let starting: string | undefined = 'it is starting';
  let started: Promise<void> | undefined;
  // The kubelet asks once a second, so a probe that comes a moment early waits, or looks again, rather than fail.
  const checks = {
    '/startupz': async () => {
      await started;
      return starting;
    },
    '/readyz': async () => {
      if (app?.isDown) await app.check();
      return starting ?? serving.whyNotReady;
    },
  };
  const token = settings.hookToken;
  const hooks = token === undefined ? undefined : podHooks({ token, serving, app, ingress: outside });
  const health = createHealthServer(metrics, checks, hooks);

  async function start(): Promise<void> {
    await store.recover();
    await local.listen({ host: '127.0.0.1', port: settings.apiPort }, '--api-port');
    await outside?.listen({ host: bindHost, port: settings.ingressPort }, '--ingress-port');
    await listen(health, { host: bindHost, port: settings.metricsPort }, '--metrics-port');
    await datagrams.listen();
    await links.listen(peerAddress);
    await multicast?.start();
    log.info({ instance, address, cluster: settings.cluster, apiPort: settings.apiPort }, 'listening');
    membership.start();
    await Promise.race([Promise.all([app?.check(), seeder.start()]), sleep(FIRST_ROUND_MS)]);
    store.start();
    await Promise.race([ownership.start(), sleep(FIRST_ROUND_MS)]);
    starting = undefined;
    for (const port of ports) port.open();
  }

  return {
    metrics,
    routes,
    store,
    start: () => (started = start()),
    async stop(): Promise<void> {
      seeder.stop();
      await depart({ ports, serving, ownership, deliveries, router, membership, links, store, farewells });
      await datagrams.close();
      await ledger.close();
    },
  };
}

async function createOwnership(options: ExclusiveOwnershipOptions): Promise<Ownership> {
  if (options.spec.ownership.mode === 'affinity') return new AffinityOwnership(options);
  const { ExclusiveOwnership } = await import('./ownership/exclusive/exclusive-ownership.ts');
  return new ExclusiveOwnership(options);
}

function firstRecord(settings: Settings, address: string): Member {
  return {
    name: settings.name,
    instance: randomInstance(),
    address,
    startedAtMs: Date.now(),
    incarnation: 0,
    state: 'alive',
    serving: settings.app === undefined,
    damped: false,
    draining: false,
    filled: false,
    replicas: 0,
    zone: settings.zone ?? null,
    weight: settings.weight,
    maxLoad: settings.spec.placement.maxLoad,
    rings: settings.rings,
    meta: {},
  };
}

function joinable(membership: Membership, names: NameGuard): Joinable {
  const { table } = membership.swim;
  return {
    live: () => table.live.flatMap((instance) => table.get(instance) ?? []),
    join: (address) =>
      membership.join(address).catch((error: unknown) => {
        names.onJoinFailed(error);
        throw error;
      }),
  };
}

/** A pod cannot read its node's labels, so the operator passes the zone on. */
function adoptZone(membership: Membership, { members }: Roster): void {
  const { name, address, zone } = membership.self;
  // By address too: the roster may still list an earlier pod of this name.
  const listed = members.find((pod) => pod.name === name && pod.address === address)?.zone;
  if (listed && listed !== zone) membership.update({ zone: listed });
}
