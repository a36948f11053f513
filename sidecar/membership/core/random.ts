/** Uniform in [0, 1). */
export type Random = () => number;

/** Up to `count` different items that pass `accepts`, in time that follows `count`, not the list. */
export function sample<Item>(
  items: readonly Item[],
  count: number,
  random: Random,
  accepts: (item: Item) => boolean,
): Item[] {
  const chosen: Item[] = [];
  // A Fisher-Yates shuffle that notes its swaps instead of making them.
  const swapped = new Map<number, number>();
  for (let next = 0; next < items.length && chosen.length < count; next++) {
    const pick = next + Math.floor(random() * (items.length - next));
    const item = items[swapped.get(pick) ?? pick];
    swapped.set(pick, swapped.get(next) ?? next);
    if (item !== undefined && accepts(item)) chosen.push(item);
  }
  return chosen;
}
