import { execFileSync } from 'node:child_process';
import { setImmediate } from 'node:timers/promises';
import { jsonWeight, parseStoredPdu } from '@ganglion/protocol';
import { LogCache } from '../log/log-cache.ts';
import { RecentLog } from '../log/recent-log.ts';
import { CacheBudget } from '../metrics/cache-budget.ts';
import { Cache } from '../metrics/cache.ts';
import { Metrics } from '../metrics/metrics.ts';
import { batchesOf } from './batches.ts';
import { Holding, Shares } from './shares.ts';
import { sizeOf } from './size-of.ts';
import { mapGradually } from './yield.ts';

const listOf = (item: (n: number) => string) => `[${Array.from({ length: 20_000 }, (_, n) => item(n)).join()}]`;

describe('the size of parsed JSON', () => {
  const shapes = {
    'empty objects': listOf(() => '{}'),
    'nested arrays': listOf(() => '[[]]'),
    'short strings': listOf((n) => `"${n}"`),
    'a new key in each object': listOf((n) => `{"k${n}":0}`),
    'many keys': `{${listOf((n) => `"k${n}":0`).slice(1, -1)}}`,
    'real keys': listOf((n) => `{"is_verified":true,"session_data":{"ciphertext":"${'x'.repeat(400)}${n}"}}`),
  };
  const script = `
    const texts = JSON.parse(require('fs').readFileSync(0, 'utf8'));
    const used = () => (gc(), gc(), process.memoryUsage().heapUsed);
    globalThis.kept = [];
    console.log(JSON.stringify(texts.map((text) => ((before) => (kept.push(JSON.parse(text)), used() - before))(used()))));`;

  it('is estimated within a factor of two or three of what V8 takes, before and after parsing', () => {
    const input = JSON.stringify(Object.values(shapes));
    const taken = JSON.parse(String(execFileSync(process.execPath, ['--expose-gc', '-e', script], { input })));
    const misjudged = Object.entries(shapes).flatMap(([name, text], index) =>
      [jsonWeight(text), sizeOf(JSON.parse(text))]
        .map((estimate) => estimate / taken[index])
        .filter((ratio) => ratio < 0.5 || ratio > 3)
        .map((ratio) => ({ name, ratio })),
    );
    expect(misjudged).toEqual([]);
  });

  it('is that of its text for a dense event, which still reads as any other', () => {
    const event = { content: { body: 'hi', list: Array(20_000).fill({}) }, depth: 3, sender: '@a:b', type: 't' };
    const json = JSON.stringify(event);
    const pdus = Array.from({ length: 10 }, () => parseStoredPdu(json));
    expect(pdus.map((pdu) => [pdu.type, pdu.state_key, pdu.content['body']])).toEqual(
      Array(10).fill(['t', undefined, 'hi']),
    );
    expect([JSON.stringify(pdus[0]), JSON.stringify({ ...pdus[1] }), 'state_key' in pdus[2]!]).toEqual([
      json,
      json,
      false,
    ]);
    expect(sizeOf(pdus)).toBeLessThan(11 * json.length);
  });
});

describe('the budget for caches', () => {
  const BUDGET = 100_000;
  const setUp = () => {
    const metrics = new Metrics('test');
    new CacheBudget(metrics, BUDGET);
    return metrics;
  };

  it('takes from the largest cache, and keeps no value that is over half of it', () => {
    const metrics = setUp();
    const [small, large] = [new Cache<object>(metrics, 'small'), new Cache<object>(metrics, 'large')];
    const recent = new RecentLog<{ position: number; text: string }>(metrics, 'recent', { max: 1e6, keyOf: () => '' });
    for (let n = 0; n < 10; n++) small.set(String(n), { n });
    for (let n = 1; n <= 500; n++) {
      large.set(String(n), { text: 'x'.repeat(1000) });
      recent.add({ position: n, text: 'x'.repeat(1000) });
      expect(small.bytes + large.bytes + recent.bytes).toBeLessThanOrEqual(BUDGET);
    }
    large.set('huge', { text: 'x'.repeat(BUDGET / 2) });
    expect([small.size, large.has('500'), large.has('1'), large.has('huge')]).toEqual([10, true, false, false]);
    expect([recent.all(0, 500), recent.all(490, 500)?.length]).toEqual([undefined, 10]);
  });

  it('sees a value grow in place', async () => {
    let loads = 0;
    const load = () => Promise.resolve((): string[] => [String(++loads)]);
    const cache = new LogCache<string[]>(setUp(), { name: 'lists', max: 10, load });
    await cache.get('a');
    for (let n = 0; n < 10; n++) cache.update('a', (list) => list.push('x'.repeat(1000)));
    expect(await cache.get('a')).toHaveLength(11);
    for (let n = 0; n < 100; n++) cache.update('a', (list) => list.push('x'.repeat(1000)));
    expect(await cache.get('a')).toEqual(['2']);
  });
});

it('leaves room for a newcomer, however many have taken all that they may', () => {
  const shares = new Shares(10_000, 1);
  const taken = Array.from({ length: 10 }, (_, n) => {
    let count = 0;
    while (new Holding(shares, { key: String(n), factor: 0.5 }).grow(1) === undefined) count += 1;
    return count;
  });
  expect(taken.slice(0, 2)).toEqual([3333, 2222]);
  const newcomer = { key: 'new', factor: 0.5 };
  const only = new Holding(shares, newcomer);
  expect([only.grow(1000), only.grow(150), new Holding(shares, newcomer).grow(1)]).toEqual([
    'total',
    undefined,
    'share',
  ]);
});

it('cuts batches by count and by bytes', () => {
  const limits = { count: 3, bytes: 10, sizeOf: (size: number) => size };
  expect([...batchesOf([1, 1, 1, 1, 9, 20, 1], limits)]).toEqual([[1, 1, 1], [1, 9], [20], [1]]);
});

it('lets the event loop turn during long work', async () => {
  const order: string[] = [];
  const other = setImmediate().then(() => order.push('other'));
  await mapGradually(['a', 'b'], (name) => {
    for (const began = performance.now(); performance.now() - began < 5;);
    order.push(name);
  });
  await other;
  expect(order).toEqual(['a', 'other', 'b']);
});
