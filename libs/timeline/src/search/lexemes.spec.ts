import * as fc from 'fast-check';
import { vectorOf } from './lexemes.ts';

describe('vectorOf', () => {
  it('numbers the words, and cuts long ones', () => {
    expect(vectorOf(`It's 9_a ${'X'.repeat(70)}`)).toBe(`'it':1 's':2 '9':3 'a':4 '${'x'.repeat(64)}':5`);
  });

  it('splits ASCII as it does inside any other text', async () => {
    const sameWithDash = (text) => expect(vectorOf(text)).toBe(vectorOf(`${text}\u2014`));
    await fc.assert(fc.property(fc.string({ unit: 'binary-ascii', maxLength: 200, size: 'max' }), sameWithDash), {
      seed: 1,
    });
    sameWithDash('Long'.repeat(40));
  });
});
