/** Runs a task for each item, in their order and so many at a time. After a failure it begins no more. */
export async function atOnce<Item>(
  count: number,
  items: Iterable<Item>,
  task: (item: Item) => Promise<unknown>,
): Promise<void> {
  // The loops share one generator, which the first of them to throw closes.
  const queue = (function* () {
    yield* items;
  })();
  async function work(): Promise<void> {
    for (const item of queue) await task(item);
  }
  await Promise.all(Array.from({ length: count }, work));
}
