import * as fc from 'fast-check';
import { containsWords, globCost, globMatcher } from './glob.ts';

const BOUNDARY = '(?:(?<![A-Za-z0-9_])|(?![A-Za-z0-9_]))';

function asRegExp(pattern: string, inWords: boolean): RegExp {
  const source = pattern.replaceAll('?', '.').replace(/\*+/g, '.*');
  return new RegExp(inWords ? `${BOUNDARY}${source}${BOUNDARY}` : `^${source}$`, 'isu');
}

const textOf = (letters: string, maxLength: number) =>
  fc.string({ unit: fc.constantFrom(...Array.from(letters)), maxLength });

it.each(['aB ', 'sſSkKıIİißẞσςΣ😀𐐀𐐨\n'])('agrees with a regular expression over %j', async (letters) => {
  const agrees = (pattern: string, text: string, inWords: boolean) =>
    globMatcher(pattern, inWords)(text) === asRegExp(pattern, inWords).test(text);
  const property = fc.property(textOf(`${letters}??**`, 5), textOf(letters, 7), fc.boolean(), agrees);
  await fc.assert(property, { numRuns: 10_000, seed: 1 });
});

it.each([31, 32, 33, 64, 200])('matches a part of %i characters', (length) => {
  const matches = globMatcher(`${'?'.repeat(length - 1)}b`, true);
  const texts = [length - 2, length - 1, length].map((count) => `${'a'.repeat(count)}b`);
  expect(texts.map(matches)).toEqual([false, true, false]);
  expect(matches(`${'a '.repeat(30_000)}${'a'.repeat(length - 1)}B.`)).toBe(true);
});

it('takes a name as it is', () => {
  expect(
    ['who?', 'whom', 'a*b', 'ab'].map((text) => containsWords(text, 'who?') || containsWords(text, 'a*b')),
  ).toEqual([true, false, true, false]);
});

it('costs a step for each 32 characters of the longest part that is searched for', () => {
  const long = 'x'.repeat(33);
  expect([globCost(long, false), globCost(`${long}*`, false), globCost(`*${long}*a`, false)]).toEqual([0, 0, 2]);
  expect([globCost('cake', true), globCost(long, true)]).toEqual([1, 2]);
});
