import { inOrderOfUse } from './server-resolver.ts';

it('draws SRV targets of one priority in proportion to their weights', () => {
  const records = [
    { name: 'backup', port: 1, priority: 2, weight: 1000 },
    { name: 'light', port: 1, priority: 1, weight: 10 },
    { name: 'heavy', port: 1, priority: 1, weight: 30 },
  ];
  const orders = Array.from({ length: 4000 }, () => inOrderOfUse(records).map(({ name }) => name));
  expect(new Set(orders.map((order) => order[2]))).toEqual(new Set(['backup']));
  // The margin is seven standard deviations.
  expect(orders.filter(([first]) => first === 'heavy').length / orders.length).toBeCloseTo(0.75, 1);
});
