import * as fc from 'fast-check';
import { formatToken, parseToken } from './token.ts';

const SEEDED = { seed: 8448, numRuns: 1000 };

const count = fc.integer({ min: 0, max: 10 ** 15 - 1 });
const maybe = <T>(values: fc.Arbitrary<T>) => fc.option(values, { nil: undefined });
const token = fc.record({
  position: fc.oneof(count, fc.integer({ min: -(2 ** 52), max: -1 })),
  inbox: maybe(fc.record({ deviceSerial: count, position: count })),
  ephemeral: maybe(fc.record({ epoch: count, sequence: count })),
  connection: maybe(fc.string({ unit: fc.constantFrom('0', '9', 'a', 'Z'), minLength: 1, maxLength: 32 })),
});

it("reads back every token that it writes, a sliding sync's among them", async () => {
  await fc.assert(
    fc.property(token, (given) => expect(parseToken(formatToken(given))).toEqual(given)),
    SEEDED,
  );
});

it('reads a damaged token as none, or as one of exact numbers that it could have written', async () => {
  const noise = fc.string({ unit: fc.constantFrom('9', '0', '_', '.', '-', 'e', '\n', '\0', '٣'), maxLength: 4 });
  await fc.assert(
    fc.property(token, fc.nat(90), fc.nat(3), noise, (given, at, cut, inserted) => {
      const text = formatToken(given);
      const read = parseToken(text.slice(0, at) + inserted + text.slice(at + cut));
      if (read === undefined) return;
      const numbers = [read.position, ...Object.values({ ...read.inbox, ...read.ephemeral })];
      expect(numbers.filter((number) => !Number.isSafeInteger(number))).toEqual([]);
      expect(JSON.stringify(parseToken(formatToken(read)))).toBe(JSON.stringify(read));
    }),
    SEEDED,
  );
});
