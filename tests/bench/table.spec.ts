import { chartOf, tableOf, type Row } from './table.ts';

const rows: Row[] = [
  { workload: { name: 'Sends', unit: '/s' }, figures: new Map(Object.entries({ A: 1000, B: 20, C: 100 })) },
  { workload: { name: 'Sync', unit: ' ms' }, figures: new Map(Object.entries({ A: 5, B: 25, C: 250 })) },
];

it('compares with the better peer, whether more or less is better', () => {
  expect(tableOf(rows).split('\n').slice(2)).toEqual([
    '| Sends    | 1000/s | 20.0/s  | 100/s  | 10.0× |',
    '| Sync     | 5.0 ms | 25.0 ms | 250 ms | 5.0×  |',
  ]);
  expect(
    chartOf(rows)
      .match(/█+/g)
      ?.map((bar) => bar.length),
  ).toEqual([50, 1, 5, 50, 10, 1]);
});
