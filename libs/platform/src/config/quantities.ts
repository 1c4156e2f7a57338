const SIZE = /^(\d+(?:\.\d+)?) *(?:([kmgtp])(i?))?b?$/i;

/** Bytes, from `40G`, `15GiB` or `1.5 TB`. A unit is a power of 1000, or with an `i` of 1024. NaN for other text. */
export function parseSize(text: string): number {
  const [, count, unit, binary] = SIZE.exec(text.trim()) ?? [];
  const power = unit === undefined ? 0 : 'kmgtp'.indexOf(unit.toLowerCase()) + 1;
  // Half a byte is a slip, such as a thousands separator.
  if (power === 0 && count?.includes('.')) return NaN;
  const bytes = Math.round(Number(count) * (binary ? 1024 : 1000) ** power);
  return Number.isSafeInteger(bytes) ? bytes : NaN;
}

const DAY_MS = 86_400_000;

/** The units of Rust's humantime, in which Conduit's settings are written. `m` is a minute, and `M` a month. */
const UNITS: readonly [RegExp, number][] = [
  [/^(ms|msec|millis)$/, 1],
  [/^(s|secs?|seconds?)$/, 1000],
  [/^(m|mins?|minutes?)$/, 60_000],
  [/^(h|hrs?|hours?)$/, 3_600_000],
  [/^(d|days?)$/, DAY_MS],
  [/^(w|wks?|weeks?)$/, 7 * DAY_MS],
  [/^(M|months?)$/, 30.44 * DAY_MS],
  [/^(y|yrs?|years?)$/, 365.25 * DAY_MS],
];
const LONGEST_MS = 1000 * 365.25 * DAY_MS;
const TERM = /(\d+(?:\.\d+)?) *([a-z]+) */giy;

/** Milliseconds, from `30d`, `2months` or `1h 30min`. NaN for other text, and for more than 1,000 years. */
export function parseDuration(text: string): number {
  const terms = [...text.trim().matchAll(TERM)];
  if (terms.length === 0 || terms.map(([term]) => term).join('') !== text.trim()) return NaN;
  const total = terms.reduce((sum, [, count, unit = '']) => {
    const name = unit === 'M' ? unit : unit.toLowerCase();
    return sum + Number(count) * (UNITS.find(([names]) => names.test(name))?.[1] ?? NaN);
  }, 0);
  return total <= LONGEST_MS ? Math.round(total) : NaN;
}

export function formatSize(bytes: number): string {
  const power = Math.min(Math.floor(Math.log2(Math.max(bytes, 1)) / 10), 5);
  return power === 0 ? `${bytes} B` : `${Number((bytes / 1024 ** power).toFixed(1))} ${'KMGTP'.charAt(power - 1)}iB`;
}
