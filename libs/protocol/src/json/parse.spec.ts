import * as fc from 'fast-check';
import { jsonValue, SEEDED } from '../testing/arbitraries.ts';
import { canonicalJson } from './canonical.ts';
import { MAX_JSON_DEPTH, parseJson } from './parse.ts';
import { isJsonObject, isRawNumber, JsonError, objectAt, own, type JsonObject } from './value.ts';

describe('parseJson', () => {
  const unusual = ['1.0', '0.5', '-0.0', '1e3', '1E+3', '-0e0', '1e999', '9007199254740992', '-1152921504606846977'];

  it.each(unusual)('keeps %s as written', (number) => {
    const text = `{"a":[${number},1]}`;
    expect(JSON.stringify(parseJson(text))).toBe(text);
    expect(isRawNumber(parseJson(number))).toBe(true);
    expect(isJsonObject(parseJson(number))).toBe(false);
  });

  it.each([0, -1, 1_700_000_000_000, Number.MAX_SAFE_INTEGER, Number.MIN_SAFE_INTEGER])('reads %d', (number) => {
    expect(parseJson(String(number))).toBe(number);
  });

  it('reads -0 as 0', () => {
    expect(parseJson('-0')).toBe(0);
  });

  it('keeps the last of two members with one key, as written', () => {
    expect(JSON.stringify(parseJson('{"a":1,"a":1.0,"b":2.0,"b":2}'))).toBe('{"a":1.0,"b":2}');
  });

  it('does not take an object for a raw number', () => {
    expect(canonicalJson(parseJson('{"rawJSON":"1.5"}'))).toBe('{"rawJSON":"1.5"}');
  });

  it.each(['', '{', '{"a":1,}', '"open', '"open\\', '01', '-', 'NaN', '1.', '{} {}', '"\n"'])('refuses %j', (text) => {
    expect(() => parseJson(text)).toThrow(JsonError);
  });

  it('does not quote the input in its error', () => {
    expect(() => parseJson('{"password":hunter2}')).toThrow(/^The text is not valid JSON\.$/);
  });

  it.each([
    '"\ud800"',
    '"\\ud800"',
    '"\\uDC00"',
    '"\\udc00\\ud800"',
    '"\\ud83d\\ud83d\\ude00"',
    '"\\ud83d\ude00"',
    '"\\\\ud83d\\ude00"',
    '{"\\ud800":1}',
  ])('refuses the lone surrogate in %j', (text) => {
    expect(() => parseJson(text)).toThrow(/lone surrogate/);
  });

  it.each([
    ['"\\ud83d\\uDE00"', '😀'],
    ['"\\\\ud800"', '\\ud800'],
    ['"\\ud7ff"', '\ud7ff'],
    ['"\\u0000"', '\0'],
  ])('accepts %s', (text, value) => {
    expect(parseJson(text)).toBe(value);
  });

  it('limits nesting to what can be encoded again', () => {
    const nested = (depth: number) => `${'{"a":'.repeat(depth - 1)}[1.5]${'}'.repeat(depth - 1)}`;
    expect(canonicalJson(parseJson(nested(MAX_JSON_DEPTH)), { lenientNumbers: true })).toBe(nested(MAX_JSON_DEPTH));
    expect(() => parseJson(nested(MAX_JSON_DEPTH + 1))).toThrow(/nested/);
    expect(() => parseJson('['.repeat(1_000_000))).toThrow(/nested/);
  });

  it('counts neither siblings nor brackets in strings as nesting', () => {
    const wide = Array.from({ length: 2 * MAX_JSON_DEPTH }, () => ['"[{']);
    expect(parseJson(JSON.stringify(wide))).toEqual(wide);
  });

  it.each(['1', '1.5'])('takes __proto__ for an ordinary key, beside %s', (number) => {
    const text = `{"__proto__":{"admin":${number}}}`;
    const value = parseJson(text) as JsonObject;
    expect(value.admin).toBeUndefined();
    expect(JSON.stringify(value)).toBe(text);
  });

  it('reads damaged text as JSON.parse does, or refuses it with its own error', async () => {
    const noise = fc.constantFrom('', '"', '\\', ',', ']', '}', '-', '.0', 'e9', '\\ud800', '\0', ' ');
    await fc.assert(
      fc.property(jsonValue, fc.nat(), fc.nat(2), noise, (value, place, cut, inserted) => {
        const whole = JSON.stringify(value);
        const at = place % whole.length;
        const text = whole.slice(0, at) + inserted + whole.slice(at + cut);
        let read;
        try {
          read = parseJson(text);
        } catch (error) {
          expect(error).toBeInstanceOf(JsonError);
          return;
        }
        expect(JSON.parse(JSON.stringify(read))).toEqual(JSON.parse(text));
      }),
      SEEDED,
    );
  });

  it('finds an unusual number whatever surrounds it', async () => {
    await fc.assert(
      fc.property(jsonValue, fc.constantFrom(...unusual), jsonValue, (before, number, after) => {
        const text = `[${JSON.stringify(before)},${number},${JSON.stringify(after)}]`;
        expect(JSON.stringify(parseJson(text))).toBe(text);
      }),
      SEEDED,
    );
  });
});

describe('own and objectAt', () => {
  it.each(['__proto__', 'constructor', 'toString'])('find %s only where it was given', (key) => {
    expect(own({}, key)).toBeUndefined();
    expect(objectAt({}, key)).not.toBe(Object.prototype);
    expect(own({ [key]: 1 }, key)).toBe(1);
    expect(objectAt({ [key]: { a: 1 } }, key)).toEqual({ a: 1 });
  });
});
