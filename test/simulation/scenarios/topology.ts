import { World } from '../world/world.ts';

/** Where three regions lie, in milliseconds one way. */
const REGIONS = [
  [0, 0],
  [35, 0],
  [10, 60],
] as const;

/** Each member's relative error in its estimate of the round trip to each other, least first. */
export function vivaldiErrors(seed: number, size: number, durationMs: number): number[] {
  const world = new World({ seed });
  const { dice, network } = world;
  const sidecars = Array.from({ length: size }, () => world.start());
  const places = new Map(
    sidecars.map(({ address }, index) => {
      const [x, y] = REGIONS[index % REGIONS.length].map((centre) => centre + dice.between(-2, 2));
      return [address, { x, y, accessMs: dice.between(0.2, 2) }];
    }),
  );
  network.latencyMs = (from, to) => {
    const [a, b] = [places.get(from)!, places.get(to)!];
    return Math.hypot(a.x - b.x, a.y - b.y) + a.accessMs + b.accessMs;
  };
  world.run(durationMs);
  const errors = sidecars.flatMap((from) =>
    sidecars.flatMap((to) => {
      if (to === from) return [];
      const trueMs = 2 * network.latencyMs(from.address, to.address);
      return Math.abs((from.membership.swim.estimateRoundTripMs(to.instance) ?? Infinity) - trueMs) / trueMs;
    }),
  );
  return errors.sort((a, b) => a - b);
}
