import { isUtf8 } from 'node:buffer';
import {
  byCodePoint,
  canonicalJson,
  containerOf,
  eventWeight,
  isDense,
  isJsonObject,
  JSON_PIECE_BYTES,
  JsonError,
  jsonWeight,
  lazyObject,
  parseJson,
  runsOf,
  splitMember,
  trimJson,
  WEIGHTS,
  type JsonObject,
  type JsonRun,
  type JsonValue,
} from '@ganglion/protocol';
import { jsonIn } from './json-bytes.ts';
import { MIB } from './limits/memory-limit.ts';
import { holdMemory } from './limits/work-memory.ts';
import { yieldIfDue } from './limits/yield.ts';

const RUN_BYTES = 32 * 1024;
/** A string cannot be parsed in pieces. */
const MAX_STRING_BYTES = 8 * MIB;
/** Each level of large values within large values is another pass over them. */
const MAX_LEVELS = 32;
/** The names of a large object are sorted in one step. */
const MAX_SORTED_NAMES = 50_000;
/** An event may come escaped, and with two more in its `unsigned`. */
const MAX_EVENT_TEXT_BYTES = MIB;
const MAX_EVENT_WEIGHT = 6 * MIB;

export class JsonTooLargeError extends JsonError {}

export interface PieceOptions {
  /** Of all that is parsed, by `jsonWeight`. */
  readonly maxWeight?: number;
  /** Gives what stands for each item of a long list that is an object's member, in place of parsing it. */
  readonly itemOf?: (bytes: Buffer) => unknown;
}

const isLarge = (bytes: Buffer): boolean => bytes.length > JSON_PIECE_BYTES && containerOf(bytes) !== undefined;

function textOf(bytes: Buffer): string {
  if (bytes.length > MAX_STRING_BYTES) throw new JsonTooLargeError('The JSON has a value that is too long.');
  if (!isUtf8(bytes)) throw new JsonError('The text is not valid UTF-8.');
  return bytes.toString();
}

async function* gradualRunsOf(container: Buffer, level: number, runBytes = RUN_BYTES): AsyncGenerator<JsonRun> {
  if (level > MAX_LEVELS) throw new JsonTooLargeError('The JSON has large values that are nested too deeply.');
  for (const run of runsOf(container, runBytes)) {
    if (run) yield run;
    await yieldIfDue();
  }
}

/** An object's members. The value of a large one is left as its bytes. */
async function* membersOf(
  container: Buffer,
  level: number,
  parse: (text: string) => JsonValue,
): AsyncGenerator<[name: string, value: JsonValue | Buffer | undefined][]> {
  for await (const run of gradualRunsOf(container, level)) {
    if (run.isLarge) {
      const [name, value] = splitMember(run.bytes);
      yield [[parse(textOf(name)) as string, value]];
    } else yield Object.entries(parse(`{${textOf(run.bytes)}}`) as JsonObject);
  }
}

class PieceParser {
  private weight = 0;

  constructor(private readonly options: PieceOptions) {}

  async value(bytes: Buffer, level: number, isMember = false): Promise<unknown> {
    if (!isLarge(bytes)) return this.parse(textOf(bytes));
    if (containerOf(bytes) === 'object') return this.object(bytes, level);
    const itemOf = isMember ? this.options.itemOf : undefined;
    const items: unknown[] = [];
    for await (const run of gradualRunsOf(bytes, level, itemOf ? 0 : RUN_BYTES)) {
      if (itemOf) {
        this.hold(WEIGHTS.container);
        items.push(itemOf(run.bytes));
      } else if (run.isLarge) items.push(await this.value(run.bytes, level + 1));
      else for (const item of this.parse(`[${textOf(run.bytes)}]`) as JsonValue[]) items.push(item);
    }
    return items;
  }

  private async object(bytes: Buffer, level: number): Promise<object> {
    const object = {};
    for await (const members of membersOf(bytes, level, (text) => this.parse(text))) {
      for (const [name, given] of members) {
        const value = Buffer.isBuffer(given) ? await this.value(given, level + 1, true) : given;
        // An assignment would take `__proto__` for the prototype.
        Object.defineProperty(object, name, { value, enumerable: true, writable: true, configurable: true });
      }
    }
    return object;
  }

  private parse(text: string): JsonValue {
    this.hold(jsonWeight(text));
    return parseJson(text);
  }

  private hold(weight: number): void {
    this.weight += weight;
    if (this.weight > (this.options.maxWeight ?? Infinity))
      throw new JsonTooLargeError('The JSON has too many values.');
    holdMemory(weight);
  }
}

/** `parseJson` for a text of any length. It yields between pieces, and passes what each takes to `holdMemory`. */
export function parseInPieces(bytes: Buffer, options: PieceOptions = {}): Promise<unknown> {
  return new PieceParser(options).value(trimJson(bytes), 0);
}

/** One item of a list of events. A dense one stays text, and what cannot be an event becomes null. */
export function eventIn(bytes: Buffer): JsonValue {
  if (bytes.length > MAX_EVENT_TEXT_BYTES) return null;
  const text = bytes.toString();
  const weight = jsonWeight(text, MAX_EVENT_WEIGHT);
  if (weight > MAX_EVENT_WEIGHT) return null;
  holdMemory(eventWeight(text, weight));
  const value = jsonIn(bytes) ?? null;
  if (!isDense(text, weight)) return value;
  return isJsonObject(value) ? lazyObject(text, {}) : null;
}

const encode = (value: JsonValue): string => canonicalJson(value, { lenientNumbers: true });

class CanonicalWriter {
  private length = 0;
  private names = 0;

  constructor(private readonly output: Buffer) {}

  get written(): Buffer {
    return this.output.subarray(0, this.length);
  }

  write(piece: string | Buffer): void {
    const { output, length } = this;
    this.length += typeof piece === 'string' ? output.write(piece, length) : piece.copy(output, length);
  }

  async value(bytes: Buffer, level: number): Promise<void> {
    if (!isLarge(bytes)) {
      this.write(encode(parseJson(textOf(bytes))));
      return;
    }
    if (containerOf(bytes) === 'object') return this.object(bytes, level);
    let separator = '';
    this.write('[');
    for await (const run of gradualRunsOf(bytes, level)) {
      this.write(separator);
      separator = ',';
      if (run.isLarge) await this.value(run.bytes, level + 1);
      else this.write(encode(parseJson(`[${textOf(run.bytes)}]`)).slice(1, -1));
    }
    this.write(']');
  }

  private async object(bytes: Buffer, level: number): Promise<void> {
    const values = new Map<string, { bytes: Buffer; isCanonical: boolean }>();
    for await (const members of membersOf(bytes, level, parseJson)) {
      this.names += members.length;
      if (this.names > MAX_SORTED_NAMES) throw new JsonTooLargeError('The JSON has too many members.');
      for (const [name, value = null] of members) {
        const isCanonical = !Buffer.isBuffer(value);
        values.set(name, { bytes: isCanonical ? Buffer.from(encode(value)) : value, isCanonical });
      }
    }
    this.write('{');
    for (const [index, [name, value]] of [...values].sort(([a], [b]) => byCodePoint(a, b)).entries()) {
      this.write(`${index === 0 ? '' : ','}${encode(name)}:`);
      if (value.isCanonical) this.write(value.bytes);
      else await this.value(value.bytes, level + 1);
      await yieldIfDue();
    }
    this.write('}');
  }
}

/** The canonical form of a text of any length, with lenient numbers, between two others. It is never parsed whole. */
export async function canonicalInPieces(bytes: Buffer, before = '', after = ''): Promise<Buffer> {
  // No JSON is shorter than its canonical form.
  const writer = new CanonicalWriter(Buffer.allocUnsafe(bytes.length + Buffer.byteLength(before + after)));
  writer.write(before);
  await writer.value(trimJson(bytes), 0);
  writer.write(after);
  return writer.written;
}
