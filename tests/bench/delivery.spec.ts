import { checkDelivery } from './delivery.ts';

const check = (numbers: number[]) => () =>
  checkDelivery(
    numbers.map((n) => ({ sender: '@a:b', content: { n } })),
    new Map([['@a:b', 3]]),
  );

it('accepts every message once and in order', () => {
  expect(check([0, 1, 2])).not.toThrow();
});

it.each([
  ['a loss', [0, 2]],
  ['a lost tail', [0, 1]],
  ['a repeat', [0, 1, 1, 2]],
  ['a swap', [0, 2, 1]],
  ['an extra', [0, 1, 2, 3]],
])('refuses %s', (_, numbers) => {
  expect(check(numbers)).toThrow(/@a:b/);
});
