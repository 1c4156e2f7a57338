import type { Provider, StoredObject } from './provider.ts';

/** One key, with the size of its object in each provider that has one. */
export interface Pair {
  readonly key: string;
  readonly first: number | undefined;
  readonly second: number | undefined;
}

/** Walks two listings side by side, so that neither is held in memory and no object costs a request. */
export async function* compare(first: Provider, second: Provider): AsyncGenerator<Pair> {
  const next = async (objects: AsyncIterator<StoredObject>): Promise<StoredObject | undefined> => {
    const result = await objects.next();
    return result.done ? undefined : result.value;
  };
  const others = second.list()[Symbol.asyncIterator]();
  let other = await next(others);
  for await (const { key, size } of first.list()) {
    for (; other && other.key < key; other = await next(others))
      yield { key: other.key, first: undefined, second: other.size };
    yield { key, first: size, second: other?.key === key ? other.size : undefined };
    if (other?.key === key) other = await next(others);
  }
  for (; other; other = await next(others)) yield { key: other.key, first: undefined, second: other.size };
}
