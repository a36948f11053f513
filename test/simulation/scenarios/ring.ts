import type { Member } from '../../../sidecar/membership/core/member.ts';
import { converge } from '../checks/convergence.ts';
import type { Sidecar } from '../world/sidecar.ts';
import type { World } from '../world/world.ts';

/** Starts `size` members, and runs until they agree and their first gossip has died down. */
export function formRing(world: World, size: number, fields: () => Partial<Member> = () => ({})): Sidecar[] {
  const sidecars = Array.from({ length: size }, () => world.start(fields()));
  converge(world, 30_000);
  world.run(world.dice.between(5000, 10_000));
  return sidecars;
}

/** Leaves the members with no seeds, so that only the protocol can bring them together. */
export function withdrawSeeds(world: World): void {
  world.seeds = () => [];
  world.run(6000);
}
