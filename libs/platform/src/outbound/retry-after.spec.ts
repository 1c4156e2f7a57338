import { retryAfterMs } from './retry-after.ts';

const SIX_HOURS = 21_600_000;

it.each([
  ['120', 120_000],
  ['0.5', 500],
  [['3', '4'], 3000],
  ['9'.repeat(400), SIX_HOURS],
  ['Fri, 31 Dec 9999 23:59:59 GMT', SIX_HOURS],
  ['Sunday, 06-Nov-94 08:49:37 GMT', 0],
  ['Sun Nov  6 08:49:37 1994', 0],
  ['-5', 7],
  ['soon', 7],
  [undefined, 7],
])('reads a Retry-After (%#)', (value, expected) => {
  expect(retryAfterMs({ 'retry-after': value }, 7)).toBe(expected);
});
