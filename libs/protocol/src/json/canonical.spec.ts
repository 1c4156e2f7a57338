import * as fc from 'fast-check';
import { jsonValue, SEEDED, text } from '../testing/arbitraries.ts';
import { canonicalJson } from './canonical.ts';
import { parseJson } from './parse.ts';
import { JsonError } from './value.ts';

describe('canonicalJson', () => {
  // The examples of "Canonical JSON" in the Matrix specification's appendices (Apache-2.0).
  it.each([
    ['{}', '{}'],
    ['{ "one": 1, "two": "Two" }', '{"one":1,"two":"Two"}'],
    ['{ "b": "2", "a": "1" }', '{"a":"1","b":"2"}'],
    ['{"b":"2","a":"1"}', '{"a":"1","b":"2"}'],
    [
      `{ "auth": { "success": true, "mxid": "@john.doe:example.com", "profile": { "display_name": "John Doe",
        "three_pids": [{ "medium": "email", "address": "john.doe@example.org" },
        { "medium": "msisdn", "address": "123456789" }] } } }`,
      '{"auth":{"mxid":"@john.doe:example.com","profile":{"display_name":"John Doe","three_pids":[{"address":"john.doe@example.org","medium":"email"},{"address":"123456789","medium":"msisdn"}]},"success":true}}',
    ],
    ['{ "a": "日本語" }', '{"a":"日本語"}'],
    ['{ "本": 2, "日": 1 }', '{"日":1,"本":2}'],
    ['{ "a": "\\u65E5" }', '{"a":"日"}'],
    ['{ "a": null }', '{"a":null}'],
    ['{ "a": -0, "b": 1e10 }', '{"a":0,"b":10000000000}'],
  ])('encodes the value of example %#', (input, expected) => {
    expect(canonicalJson(JSON.parse(input))).toBe(expected);
  });

  it('sorts keys by code point, not by UTF-16 unit', () => {
    expect(canonicalJson({ '😀': 1, '\uffff': 2 })).toBe('{"\uffff":2,"😀":1}');
  });

  it('sorts keys that look like numbers as text', () => {
    expect(canonicalJson({ 9: 1, 10: 2, '': 3 })).toBe('{"":3,"10":2,"9":1}');
  });

  it('encodes inherited names like any other key', () => {
    const json = '{"__proto__":{"a":1},"constructor":2,"toJSON":3}';
    expect(canonicalJson(parseJson(json))).toBe(json);
  });

  it('escapes only what the grammar escapes', () => {
    expect(canonicalJson('\0\b\t\n\v\f\r\x1f"\\/\x7f\u2028')).toBe(
      '"\\u0000\\b\\t\\n\\u000b\\f\\r\\u001f\\"\\\\/\x7f\u2028"',
    );
  });

  it('leaves out undefined members', () => {
    expect(canonicalJson({ a: undefined, b: 1, c: undefined })).toBe('{"b":1}');
  });

  it.each(['1.0', '1e10', '0.5', '9007199254740992', '-9007199254740993'])('carries %s only if lenient', (number) => {
    const json = `{"a":[${number}]}`;
    expect(() => canonicalJson(parseJson(json))).toThrow(JsonError);
    expect(canonicalJson(parseJson(json), { lenientNumbers: true })).toBe(json);
  });

  it.each([0.5, 2 ** 53, NaN, Infinity])('refuses the JavaScript number %d', (number) => {
    expect(() => canonicalJson(number)).toThrow(JsonError);
  });

  it.each([NaN, Infinity, '\ud800', { '\udc00': 1 }])('refuses %p even if lenient', (value) => {
    expect(() => canonicalJson(value, { lenientNumbers: true })).toThrow(JsonError);
  });

  it('orders any two keys as their UTF-8 bytes', async () => {
    await fc.assert(
      fc.property(fc.uniqueArray(text, { minLength: 2 }), (keys) => {
        const sorted = keys.toSorted((a, b) => Buffer.compare(Buffer.from(a), Buffer.from(b)));
        const expected = `{${sorted.map((key) => `${JSON.stringify(key)}:0`).join(',')}}`;
        expect(canonicalJson(Object.fromEntries(keys.map((key) => [key, 0])))).toBe(expected);
      }),
      SEEDED,
    );
  });

  it('gives one text that parses back to the value', async () => {
    await fc.assert(
      fc.property(jsonValue, (value) => {
        const json = canonicalJson(value);
        expect(parseJson(json)).toEqual(value);
        expect(canonicalJson(parseJson(JSON.stringify(value, null, 2)))).toBe(json);
      }),
      SEEDED,
    );
  });
});
