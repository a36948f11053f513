/** What must come to hold once faults stop. Each check returns what is amiss, if anything is. */
import type { Sidecar } from '../world/sidecar.ts';
import { label, type World } from '../world/world.ts';

/** Each of `sidecars` holds exactly these as live, each as it describes itself. */
export function disagreement(sidecars: readonly Sidecar[]): string | undefined {
  // Sizes and checksums first, since they settle most calls without a look at every pair.
  for (const sidecar of sidecars) {
    const { live, checksum } = sidecar.table;
    if (live.length !== sidecars.length)
      return `${label(sidecar)} holds ${live.length} members live, not ${sidecars.length}`;
    if (checksum !== sidecars[0].table.checksum)
      return `${label(sidecar)} and ${label(sidecars[0])} have different checksums`;
  }
  for (const holder of sidecars) {
    for (const subject of sidecars) {
      const held = holder.table.get(subject.instance);
      if (held?.state !== 'alive' || held.incarnation !== subject.table.self.incarnation)
        return `${label(holder)} holds ${label(subject)} ${held ? `${held.state} at ${held.incarnation}` : 'unknown'}`;
    }
  }
  return undefined;
}

/** Nothing is left of past trouble, and the crash path is armed again. */
export function residue(world: World): string | undefined {
  const { running, settings } = world;
  for (const sidecar of running) {
    const { table, state, watched } = sidecar.membership.swim;
    const who = label(sidecar);
    if (table.size !== running.length)
      return `${who} has ${table.size} records for ${running.length} members`;
    if (state.queuedRumors > 0 && running.length > 1) return `${who} is still gossiping`;
    if (state.localHealth > 1 && running.length > 1) return `${who} still doubts its health`;
    if (table.self.damped) return `${who} is still damped`;
    const linked = watched.filter((instance) => sidecar.links.has(instance));
    if (linked.length !== Math.min(settings.observers, running.length - 1))
      return `${who} has links to ${linked.length} of the members that it should observe`;
  }
  return undefined;
}

/** Runs until all running members agree, and returns how long that took. */
export function converge(world: World, withinMs: number, stepMs?: number): number {
  return world.runUntil(() => disagreement(world.running), withinMs, stepMs);
}

/** Runs until every other running member holds `subject` gone, and returns how long that took. */
export function awaitGone(world: World, subject: Sidecar, withinMs: number): number {
  const others = world.running.filter((sidecar) => sidecar !== subject);
  const whoHoldsItLive = (): string | undefined => {
    const holder = others.find((other) => other.table.getLive(subject.instance));
    return holder && `${label(holder)} holds ${label(subject)} live`;
  };
  return world.runUntil(whoHoldsItLive, withinMs, 5);
}
