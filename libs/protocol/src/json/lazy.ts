import { parseLossless } from './parse.ts';
import type { JsonObject } from './value.ts';
import { HELD_BYTES } from './weight.ts';

/** So that code which reads a few objects in turn does not parse for every field. */
const KEPT_PARSED = 4;

const parsed = new Map<object, JsonObject>();

/**
 * A read-only object that holds its text in place of its members, except for those in `known`. `finish` is applied to
 * each parse.
 */
export function lazyObject<Value extends JsonObject>(
  text: string,
  known: Partial<Value>,
  finish: (value: Value) => Value = (value) => value,
): Value {
  const whole = (): JsonObject => {
    const value = parsed.get(known) ?? finish(parseLossless(text, Infinity) as Value);
    parsed.delete(known);
    parsed.set(known, value);
    for (const oldest of parsed.keys()) if (parsed.size > KEPT_PARSED) parsed.delete(oldest);
    return value;
  };
  const holderOf = (key: string | symbol): object => (Object.hasOwn(known, key) ? known : whole());
  return new Proxy({} as Value, {
    get: (_, key): unknown => (key === HELD_BYTES ? text.length : Reflect.get(holderOf(key), key)),
    has: (_, key) => key === HELD_BYTES || Reflect.has(whole(), key),
    ownKeys: () => Reflect.ownKeys(whole()),
    getOwnPropertyDescriptor: (_, key) => Reflect.getOwnPropertyDescriptor(whole(), key),
    set: () => false,
    deleteProperty: () => false,
  });
}
