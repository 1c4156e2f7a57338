import { Metrics } from '../metrics/metrics.ts';
import { RecentLog } from './recent-log.ts';

function filled(count: number) {
  const log = new RecentLog<{ position: number }>(new Metrics('test'), 'test', {
    max: 10,
    keyOf: ({ position }) => (position % 2 === 0 ? 'even' : 'odd'),
  });
  for (let position = 1; position <= count; position++) log.add({ position });
  return log;
}

const positions = (items?: { position: number }[]) => items?.map(({ position }) => position);

it('gives a range, for one key or for all', () => {
  expect(positions(filled(8).of('even', 2, 7))).toEqual([4, 6]);
  expect(positions(filled(8).all(2, 5))).toEqual([3, 4, 5]);
  expect(filled(8).of('other', 0, 8)).toEqual([]);
  expect([6, 7].map((position) => filled(8).isQuietAfter('odd', position))).toEqual([false, true]);
});

it('claims nothing about what it has dropped', () => {
  const log = filled(11);
  expect(log.all(1, 11)).toBeUndefined();
  expect(log.isQuietAfter('other', 1)).toBe(false);
  expect(positions(log.of('odd', 2, 11))).toEqual([3, 5, 7, 9, 11]);
  log.reset(20);
  expect([log.all(19, 20), log.all(20, 20)]).toEqual([undefined, []]);
});
