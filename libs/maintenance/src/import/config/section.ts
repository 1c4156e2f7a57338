import { StartupError } from '@ganglion/platform';

/** Whose config something is. */
export type Program = 'Synapse' | 'MAS';

export type Mapping = Readonly<Record<string, unknown>>;

export const isMapping = (value: unknown): value is Mapping =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

export const isEmpty = (value: unknown): boolean =>
  value === undefined ||
  value === null ||
  value === '' ||
  (typeof value === 'object' && Object.keys(value).length === 0);

const DAY_MS = 86_400_000;
const DURATIONS = { s: 1000, m: 60_000, h: 3_600_000, d: DAY_MS, w: 7 * DAY_MS, y: 365 * DAY_MS };
const SIZES = { K: 2 ** 10, M: 2 ** 20, G: 2 ** 30, T: 2 ** 40 };

/** A mapping of a config. Errors name the setting and never its value. It remembers which keys were read. */
export class Section {
  private readonly taken = new Set<string>();
  private readonly opened = new Map<string, Section[]>();

  constructor(
    private readonly values: Mapping,
    private readonly program: Program = 'Synapse',
    private readonly prefix = '',
  ) {}

  get keys(): string[] {
    return Object.keys(this.values);
  }

  nameOf(key: string): string {
    return this.prefix + key;
  }

  fault(key: string, cause: string): StartupError {
    return new StartupError(`${this.program}'s ${this.nameOf(key)}: ${cause}`);
  }

  /** Does not count as reading it. */
  peek(key: string): unknown {
    return (Object.hasOwn(this.values, key) ? this.values[key] : undefined) ?? undefined;
  }

  has(key: string): boolean {
    return !isEmpty(this.peek(key));
  }

  take(key: string): unknown {
    this.taken.add(key);
    return this.peek(key);
  }

  /** Keeps these out of `unread`. */
  passOver(...keys: string[]): void {
    for (const key of keys) this.taken.add(key);
  }

  text(key: string): string | undefined {
    const value = this.take(key);
    if (value === undefined || value === '') return undefined;
    if (typeof value === 'string' || typeof value === 'number') return String(value);
    throw this.fault(key, 'expected text');
  }

  required(key: string): string {
    const value = this.text(key);
    if (value === undefined) throw this.fault(key, 'is missing');
    return value;
  }

  /** Synapse takes most quoted words for true, even "false", so what the operator meant by that one is unclear. */
  flag(key: string): boolean | undefined {
    const value = this.take(key);
    if (value === undefined || typeof value === 'boolean') return value;
    if (value === 0 || value === 1) return value === 1;
    if (typeof value === 'string' && /^(true|yes|on)$/i.test(value)) return true;
    throw this.fault(key, 'expected true or false, without quotes');
  }

  number(key: string): number | undefined {
    const value = this.take(key);
    if (value === undefined || typeof value === 'number') return value;
    if (typeof value === 'string' && /^\d+(\.\d+)?$/.test(value)) return Number(value);
    throw this.fault(key, 'expected a number');
  }

  bytes(key: string): number | undefined {
    return this.quantity(key, SIZES, 'expected a size such as 50M');
  }

  milliseconds(key: string): number | undefined {
    return this.quantity(key, DURATIONS, 'expected a time such as 30d');
  }

  seconds(key: string): number | undefined {
    const ms = this.milliseconds(key);
    return ms === undefined ? undefined : Math.ceil(ms / 1000);
  }

  list(key: string): unknown[] | undefined {
    const value = this.take(key);
    if (value === undefined || Array.isArray(value)) return value;
    throw this.fault(key, 'expected a list');
  }

  texts(key: string): string[] | undefined {
    return this.list(key)?.map((item) => {
      if (typeof item === 'string' || typeof item === 'number') return String(item);
      throw this.fault(key, 'expected a list of texts');
    });
  }

  /** An empty one if it is not set. */
  section(key: string): Section {
    const section = this.opened.get(key)?.[0] ?? this.child(key, this.peek(key) ?? {});
    this.opened.set(key, [section]);
    return section;
  }

  sections(key: string): Section[] {
    const sections =
      this.opened.get(key) ?? (this.list(key) ?? []).map((item, index) => this.child(`${key}[${index}]`, item));
    this.opened.set(key, sections);
    return sections;
  }

  /** The settings that have a value and were not read, by their full names. */
  unread(): [name: string, value: unknown][] {
    return Object.entries(this.values).flatMap(([key, value]): [string, unknown][] => {
      const inner = this.opened.get(key);
      if (inner) return inner.flatMap((section) => section.unread());
      return this.taken.has(key) || isEmpty(value) ? [] : [[this.nameOf(key), value]];
    });
  }

  private child(key: string, value: unknown): Section {
    if (!isMapping(value)) throw this.fault(key, 'expected keys and values');
    return new Section(value, this.program, `${this.nameOf(key)}.`);
  }

  private quantity(key: string, units: Readonly<Record<string, number>>, expected: string): number | undefined {
    const value = this.take(key);
    if (value === undefined || typeof value === 'number') return value;
    const [, count, unit = ''] = (typeof value === 'string' && /^\s*(\d+)\s*([a-z]?)$/i.exec(value)) || [];
    const quantity = Number(count) * (unit === '' ? 1 : (units[unit] ?? NaN));
    if (Number.isNaN(quantity)) throw this.fault(key, expected);
    return quantity;
  }
}
