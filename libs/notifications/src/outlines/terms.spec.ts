import { globMatcher } from '@ganglion/protocol';
import * as fc from 'fast-check';
import { text } from '../testing/arbitraries.ts';
import { foldCase, termsOf, termsOfGlob } from './terms.ts';

it('finds all the terms of a glob in every body that it matches', async () => {
  let matches = 0;
  const property = fc.property(text(3, '*', '?'), text(10), (pattern, body) => {
    if (!globMatcher(pattern, true)(body)) return;
    matches += 1;
    expect(termsOf(body)).toEqual(expect.arrayContaining(termsOfGlob(pattern)));
  });
  await fc.assert(property, { seed: 1, numRuns: 5000 });
  expect(matches).toBeGreaterThan(500);
});

it('folds together all characters that a pattern takes for the same', () => {
  const all = Array.from({ length: 0x1f000 }, (_, code) => String.fromCodePoint(code));
  const cased = all.filter((each) => each.toLowerCase() !== each || each.toUpperCase() !== each).join(' ');
  const astray = cased
    .split(' ')
    .filter((each) => new Set(cased.match(new RegExp(each, 'giu'))!.map(foldCase)).size > 1);
  expect(astray).toEqual([]);
});

it.each([
  ['Hi @Room, hi', ['HI', '@ROOM', '@', 'ROOM', ',']],
  ['Иван', ['И', 'В', 'ИВ', 'А', 'ВА', 'Н', 'АН']],
])('takes the terms of %s', (body, terms) => {
  expect(termsOf(body)).toEqual(terms);
});
