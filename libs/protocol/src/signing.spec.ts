import * as fc from 'fast-check';
import nacl from 'tweetnacl';
import { encodeBase64 } from './base64.ts';
import { canonicalJson } from './json/canonical.ts';
import { parseJson } from './json/parse.ts';
import type { JsonObject } from './json/value.ts';
import { signJson, verifyJson, type SigningKey } from './signing.ts';
import { jsonObject, SEEDED } from './testing/arbitraries.ts';
import { keyOf, SPEC_KEY } from './testing/keys.ts';

const key = keyOf('a.test');

function isSignedBy(object: JsonObject, { serverName, keyId, publicKey }: SigningKey): boolean {
  return verifyJson(object, serverName, keyId, publicKey);
}

describe('signJson', () => {
  // "Cryptographic Test Vectors" in the Matrix specification's appendices (Apache-2.0).
  it.each<[JsonObject, string]>([
    [{}, 'K8280/U9SSy9IVtjBuVeLr+HpOB4BQFWbg+UZaADMtTdGYI7Geitb76LTrr5QV/7Xg4ahLwYGYZzuHGZKM5ZAQ'],
    [{ one: 1, two: 'Two' }, 'KqmLSbO39/Bzb0QIYE82zqLwsA+PDzYIpIRA2sRQ4sL53+sN6/fpNSoqE7BP7vBZhG6kYdD13EIMJpvhJI+6Bw'],
  ])('signs %j as the spec does', (object, signature) => {
    expect(signJson(object, SPEC_KEY)).toEqual({ ...object, signatures: { domain: { 'ed25519:1': signature } } });
  });

  it('keeps earlier signatures, and leaves its argument alone', () => {
    const keys = [key, { ...keyOf('next'), serverName: 'a.test', keyId: 'ed25519:b' }, keyOf('constructor')];
    const signed = keys.reduce<JsonObject>((object, next) => signJson(Object.freeze(object), next), { a: 1 });
    expect(keys.map((each) => isSignedBy(signed, each))).toEqual([true, true, true]);
  });

  it('covers a float as it was written', () => {
    const signed = signJson({ a: parseJson('1.0') }, key);
    expect(isSignedBy(signed, key)).toBe(true);
    expect(isSignedBy({ ...signed, a: 1 }, key)).toBe(false);
  });

  it('agrees with tweetnacl', async () => {
    await fc.assert(
      fc.property(jsonObject, (object) => {
        const expected = encodeBase64(nacl.sign.detached(Buffer.from(canonicalJson(object)), key.secretKey));
        const signed = signJson(object, key);
        expect(signed.signatures).toEqual({ 'a.test': { 'ed25519:a': expected } });
        expect(isSignedBy(signed, key)).toBe(true);
      }),
      { ...SEEDED, numRuns: 20 },
    );
  });
});

describe('verifyJson', () => {
  const signed = signJson({ a: 1 }, key);
  const signature: string = JSON.parse(JSON.stringify(signed)).signatures['a.test']['ed25519:a'];

  it('ignores unsigned', () => {
    expect(isSignedBy({ ...signed, unsigned: { age: 1 } }, key)).toBe(true);
  });

  it.each(['a', 'b', '__proto__'])('notices a change to %s', (name) => {
    expect(isSignedBy({ ...signed, [name]: 2 }, key)).toBe(false);
  });

  it.each<[string, Partial<SigningKey>]>([
    ['another server', { serverName: 'z.test' }],
    ['another key ID', { keyId: 'ed25519:b' }],
    ['another key', { publicKey: SPEC_KEY.publicKey }],
    ['a key of the wrong length', { publicKey: new Uint8Array(3) }],
  ])('is false for %s', (_name, change) => {
    expect(isSignedBy(signed, { ...key, ...change })).toBe(false);
  });

  it('is false for an unknown algorithm', () => {
    const other = { ...key, keyId: 'rsa:a' };
    expect(isSignedBy(signJson({}, other), other)).toBe(false);
  });

  it.each([null, 5, '', 'not base64!', signature.slice(0, 80), `${signature}AAAA`])('is false for %j', (bad) => {
    expect(isSignedBy({ a: 1, signatures: { 'a.test': { 'ed25519:a': bad } } }, key)).toBe(false);
    expect(isSignedBy({ a: 1, signatures: bad }, key)).toBe(false);
  });
});
