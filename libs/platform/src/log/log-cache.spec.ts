import { Metrics } from '../metrics/metrics.ts';
import { LogCache } from './log-cache.ts';

type Value = Set<string>;

/** A cache whose queries end when the test says so. */
function cacheOf(max = 10) {
  const queries: { keys: string[]; answer: (...items: string[]) => void; fail: (error: Error) => void }[] = [];
  const metrics = new Metrics('test');
  const cache = new LogCache<Value>(metrics, {
    name: 'sets',
    max,
    load: (keys) =>
      new Promise((resolve, fail) => {
        queries.push({ keys, answer: (...items) => resolve((key) => new Set([key, ...items])), fail });
      }),
  });
  return { cache, queries, metrics };
}

it('reads a key once for all who ask, and then keeps it true without reading', async () => {
  const { cache, queries } = cacheOf();
  const reads = [cache.get('a'), cache.get('a')];
  queries[0]!.answer();
  expect(await Promise.all(reads)).toEqual([new Set('a'), new Set('a')]);
  cache.update('a', (value) => value.add('1'));
  expect([await cache.get('a'), queries.length]).toEqual([new Set('a1'), 1]);
});

it('applies a change that arrived during the read', async () => {
  const { cache, queries } = cacheOf();
  const read = cache.get('a');
  cache.update('a', (value) => value.add('1'));
  queries[0]!.answer();
  expect(await read).toEqual(new Set('a1'));
});

it.each(['delete', 'clear'] as const)('neither keeps nor shares a read that began before a %s', async (method) => {
  const { cache, queries } = cacheOf();
  const stale = cache.get('a');
  cache[method]('a');
  const fresh = cache.get('a');
  queries[1]!.answer('new');
  await fresh;
  queries[0]!.answer('old');
  await stale;
  expect(await cache.get('a')).toEqual(new Set(['a', 'new']));
});

it('reads many keys in one query, without those that it has or is reading', async () => {
  const { cache, queries } = cacheOf();
  const held = cache.get('a');
  queries[0]!.answer();
  await held;
  const reads = [cache.get('b'), cache.getMany(['a', 'b', 'c', 'd'])] as const;
  for (const query of queries) query.answer();
  expect((await Promise.all(reads))[1]).toEqual(new Map(['a', 'b', 'c', 'd'].map((key) => [key, new Set(key)])));
  expect(queries.map(({ keys }) => keys)).toEqual([['a'], ['b'], ['c', 'd']]);
});

it('tries again after a read that failed, or whose change threw', async () => {
  const { cache, queries } = cacheOf();
  const failed = cache.get('a');
  queries[0]!.fail(new Error('away'));
  await expect(failed).rejects.toThrow('away');
  const spoiled = cache.get('a');
  cache.update('a', () => JSON.parse('{'));
  queries[1]!.answer();
  await expect(spoiled).rejects.toThrow('JSON');
  const read = cache.get('a');
  queries[2]!.answer();
  expect(await read).toEqual(new Set('a'));
});

it('is bounded, and reports its size and hit rate', async () => {
  const { cache, queries, metrics } = cacheOf(2);
  const read = cache.getMany(['a', 'b', 'c']);
  queries[0]!.answer();
  await read;
  await cache.get('c');
  const text = await metrics.registry.metrics();
  expect(text).toMatch(/^ganglion_cache_entries\{cache="sets".*\} 2$/m);
  expect(text).toMatch(/^ganglion_cache_lookups_total\{cache="sets",result="hit".*\} 1$/m);
  expect(text).toMatch(/^ganglion_cache_lookups_total\{cache="sets",result="miss".*\} 3$/m);
});

it('reads in one query the keys that are asked for while others are being read', async () => {
  const { cache, queries } = cacheOf();
  const reads = ['a', 'b', 'c', 'd', 'e'].map((key) => cache.get(key));
  cache.update('d', (value) => value.add('1'));
  queries[0]!.answer();
  await reads[0];
  for (const query of queries) query.answer();
  expect(await Promise.all(reads)).toEqual(['a', 'b', 'c', 'd1', 'e'].map((items) => new Set(items)));
  expect(queries.map(({ keys }) => keys)).toEqual([['a'], ['b'], ['c', 'd', 'e']]);
});

it('fails only the reader of a key that spoils a shared query', async () => {
  const load = async (keys: string[]) => {
    await Promise.resolve();
    if (keys.includes('bad')) throw new Error('invalid byte sequence');
    return (key: string) => new Set([key]);
  };
  const cache = new LogCache<Value>(new Metrics('test'), { name: 'sets', max: 10, load });
  const outcomes = await Promise.allSettled(['a', 'b', 'c', 'bad'].map((key) => cache.get(key)));
  expect(outcomes.map(({ status }) => status)).toEqual(['fulfilled', 'fulfilled', 'fulfilled', 'rejected']);
});
