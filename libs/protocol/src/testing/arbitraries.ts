import * as fc from 'fast-check';
import type { JsonObject, JsonValue } from '../json/value.ts';

/** A fixed seed makes a failure repeat. */
export const SEEDED = { seed: 8448, numRuns: 500 };

/** Rich in what trips JavaScript up: escapes, number-like text, both sides of the surrogate range, inherited names. */
export const text = fc.oneof(
  fc.string({ unit: 'binary', maxLength: 8 }),
  fc.string({ unit: fc.constantFrom('"', '\\', 'ud800', '\0', '1', '.', 'e', '-0', '[', '{', '\uffff', '😀') }),
  fc.constantFrom('__proto__', 'constructor', 'toJSON', 'rawJSON', '9', '10', ''),
);

const json = fc.letrec<{ value: JsonValue; object: JsonObject }>((tie) => ({
  value: fc.oneof(
    { maxDepth: 4 },
    fc.oneof(fc.constant(null), fc.boolean(), fc.integer(), fc.maxSafeInteger(), text),
    fc.array(tie('value'), { maxLength: 4 }),
    tie('object'),
  ),
  object: fc.array(fc.tuple(text, tie('value')), { maxLength: 5 }).map((entries) => Object.fromEntries(entries)),
}));

/** Values that canonical JSON allows. */
export const jsonValue = json.value;
export const jsonObject = json.object;
