import * as fc from 'fast-check';
import { decodeBase64, encodeBase64, encodeBase64Url } from './base64.ts';
import { SEEDED } from './testing/arbitraries.ts';

describe('Base64', () => {
  // The examples of "Unpadded Base64" in the Matrix specification's appendices (Apache-2.0).
  it.each([
    ['', ''],
    ['f', 'Zg'],
    ['fo', 'Zm8'],
    ['foo', 'Zm9v'],
    ['foob', 'Zm9vYg'],
    ['fooba', 'Zm9vYmE'],
    ['foobar', 'Zm9vYmFy'],
  ])('encodes %j as %j', (plain, encoded) => {
    expect(encodeBase64(Buffer.from(plain))).toBe(encoded);
  });

  it('has two alphabets', () => {
    expect(encodeBase64(Uint8Array.of(0xfb, 0xff))).toBe('+/8');
    expect(encodeBase64Url(Uint8Array.of(0xfb, 0xff))).toBe('-_8');
  });

  it.each(['Z', 'Zg=', 'Zg===', 'Z g', 'Zg==Zg', 'Zm9!', '=='])('refuses to decode %j', (text) => {
    expect(() => decodeBase64(text)).toThrow(SyntaxError);
  });

  it('decodes both alphabets, with and without padding', async () => {
    await fc.assert(
      fc.property(fc.uint8Array(), (bytes) => {
        for (const text of [encodeBase64(bytes), encodeBase64Url(bytes), Buffer.from(bytes).toString('base64')]) {
          expect([...decodeBase64(text)]).toEqual([...bytes]);
        }
      }),
      SEEDED,
    );
  });
});
