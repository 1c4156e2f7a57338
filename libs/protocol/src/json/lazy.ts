import { parseLossless } from './parse.ts';
import { findMember } from './scan.ts';
import type { JsonObject } from './value.ts';
import { HELD_BYTES } from './weight.ts';

/** So that code which reads a few objects in turn does not parse for every field. */
const KEPT_PARSED = 4;
/** Each takes a pass over the text. Code that asks for more names is better served by one parse. */
const MAX_FOUND_MEMBERS = 16;
/** A longer array or object may be read in a loop, and so is not parsed for each use. */
const MAX_CONTAINER_CHARACTERS = 512;

const TEXT = Symbol('text');

const parsed = new Map<object, JsonObject>();

class LazyMembers implements ProxyHandler<JsonObject> {
  /** By name, the text of the value. */
  private found: Map<string, string | undefined> | undefined;

  constructor(
    private readonly text: string,
    private readonly known: JsonObject,
    private readonly finish: ((value: JsonObject) => JsonObject) | undefined,
  ) {}

  get(_: object, key: string | symbol): unknown {
    if (key === HELD_BYTES) return this.text.length;
    if (key === TEXT) return this.finish ? undefined : this.text;
    return Reflect.get(Object.hasOwn(this.known, key) ? this.known : this.holderOf(key), key);
  }

  has(_: object, key: string | symbol): boolean {
    return key === HELD_BYTES || Reflect.has(this.holderOf(key), key);
  }

  ownKeys(): (string | symbol)[] {
    return Reflect.ownKeys(this.whole());
  }

  getOwnPropertyDescriptor(_: object, key: string | symbol): PropertyDescriptor | undefined {
    return Reflect.getOwnPropertyDescriptor(this.holderOf(key), key);
  }

  set(): boolean {
    return false;
  }

  deleteProperty(): boolean {
    return false;
  }

  /** An object that has this member if the text has. */
  private holderOf(key: string | symbol): object {
    if (this.finish || parsed.has(this)) return this.whole();
    if (typeof key === 'symbol') return {};
    const found = (this.found ??= new Map<string, string | undefined>());
    if (!found.has(key)) {
      if (found.size === MAX_FOUND_MEMBERS) return this.whole();
      const place = findMember(this.text, key);
      found.set(key, place && this.text.slice(...place));
    }
    const value = found.get(key);
    if (value === undefined) return {};
    const isShort = value.length <= MAX_CONTAINER_CHARACTERS || value.startsWith('"');
    return isShort ? { [key]: parseLossless(value, Infinity) } : this.whole();
  }

  private whole(): JsonObject {
    let value = parsed.get(this);
    if (value === undefined) {
      value = parseLossless(this.text, Infinity) as JsonObject;
      value = this.finish?.(value) ?? value;
    }
    parsed.delete(this);
    parsed.set(this, value);
    for (const oldest of parsed.keys()) if (parsed.size > KEPT_PARSED) parsed.delete(oldest);
    return value;
  }
}

/**
 * A read-only object that holds its text in place of its members, except for those in `known`. `finish` is applied to
 * each parse. Without one, a short member is read from the text alone.
 */
export function lazyObject<Value extends JsonObject>(
  text: string,
  known: Partial<Value>,
  finish?: (value: Value) => Value,
): Value {
  return new Proxy({}, new LazyMembers(text, known, finish as LazyMembers['finish'])) as Value;
}

/** `JSON.stringify`, which does not parse a lazy object only to write it again. */
export function jsonTextOf(object: JsonObject): string {
  return (object as { [TEXT]?: string })[TEXT] ?? JSON.stringify(object);
}
