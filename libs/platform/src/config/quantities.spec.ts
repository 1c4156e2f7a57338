import * as fc from 'fast-check';
import { formatSize, parseDuration, parseSize } from './quantities.ts';

const SEEDED = { seed: 8448, numRuns: 500 };
const space = fc.constantFrom('', ' ');

it('adds up the terms of a duration', async () => {
  const units = Object.entries({
    ms: 1,
    s: 1000,
    m: 60_000,
    MIN: 60_000,
    h: 3_600_000,
    Days: 86_400_000,
    M: 2_630_016_000,
  });
  const terms = fc.array(fc.tuple(fc.nat(999), fc.constantFrom(...units)), { minLength: 1, maxLength: 4 });
  await fc.assert(
    fc.property(terms, space, space, (given, inside, between) => {
      const text = given.map(([count, [unit]]) => `${count}${inside}${unit}`).join(between);
      expect(parseDuration(text)).toBe(given.reduce((sum, [count, [, ms]]) => sum + count * ms, 0));
    }),
    SEEDED,
  );
});

it('multiplies a size by its unit', async () => {
  const units = Object.entries({ '': 1, B: 1, k: 1000, KiB: 1024, MB: 1e6, Mi: 2 ** 20, gb: 1e9, TiB: 2 ** 40 });
  await fc.assert(
    fc.property(fc.nat(8000), space, fc.constantFrom(...units), (count, inside, [unit, bytes]) => {
      expect(parseSize(`${count}${inside}${unit}`)).toBe(count * bytes);
    }),
    SEEDED,
  );
});

it('reads a size that it has written, to within its rounding', async () => {
  await fc.assert(
    fc.property(fc.nat(2 ** 20), fc.nat(30), (count, shift) => {
      const bytes = count * 2 ** shift;
      expect(Math.abs(parseSize(formatSize(bytes)) - bytes)).toBeLessThanOrEqual(bytes / 20);
    }),
    SEEDED,
  );
});

it.each([parseDuration, parseSize])('%p makes of any text an exact whole number, or NaN', async (parse) => {
  const unit = fc.constantFrom('0', '99999999', '1', '.', ',', '-', 'e', ' ', 'd', 'y', 'P', 'iB', '\0', 'constructor');
  await fc.assert(
    fc.property(fc.string({ unit, maxLength: 5 }), (text) => {
      const value = parse(text);
      if (/[,\0-]|constructor/.test(text)) expect(value).toBeNaN();
      else expect(Number.isNaN(value) || (Number.isSafeInteger(value) && value >= 0)).toBe(true);
    }),
    { ...SEEDED, numRuns: 3000 },
  );
});
