import { formatSize, stringifyResponse } from '@ganglion/platform';
import { Page } from './page.ts';

/** A table is laid out this many rows at a time, so that a long one is never held in memory. */
const ROWS_AT_ONCE = 500;
const SIZES = /^(size|used|quota)$|bytes|_size$/;
const TIMES = /_(ts|time)$/;

type Rows = AsyncIterable<object> | Iterable<object>;

function textOf(name: string, value: unknown): string {
  if (value === null || value === undefined) return '-';
  if (typeof value === 'boolean') return value ? 'yes' : 'no';
  if (value instanceof Date) return value.toJSON().replace(/\.\d+Z$/, 'Z');
  if (typeof value === 'number' && SIZES.test(name)) return formatSize(value);
  if (typeof value === 'number' && TIMES.test(name) && value > 0 && value < 1e14) return textOf(name, new Date(value));
  return typeof value === 'string' ? value : stringifyResponse(value);
}

/** Users choose names and reasons. A terminal obeys control characters, and a line break would forge a row. */
export const printable = (text: string): string => text.replace(/[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu, '\ufffd');

const cellOf = (record: object, name: string): string => printable(textOf(name, Reflect.get(record, name)));

function aligned(rows: readonly string[][], widths: number[] = []): string[] {
  // One long value is left to stick out.
  for (const row of rows)
    row.forEach((text, at) => (widths[at] = Math.max(widths[at] ?? 0, Math.min(text.length, 72))));
  const lineOf = (row: string[]): string => row.map((text, at) => text.padEnd(widths[at] ?? 0)).join('  ');
  return rows.map((row) => lineOf(row).trimEnd());
}

const isRows = (result: object): result is Rows => Symbol.iterator in result || Symbol.asyncIterator in result;

function rowsOf(result: object): Rows | undefined {
  const rows: object = result instanceof Page ? result.rows : result;
  return isRows(rows) ? rows : undefined;
}

/** A result as lines for people: a table, or a record's fields one below the other. */
export async function* linesOf(result: object, columns?: readonly string[]): AsyncGenerator<string> {
  const rows = rowsOf(result);
  if (rows === undefined) return yield* aligned(Object.keys(result).map((name) => [name, cellOf(result, name)]));
  const [widths, held]: [number[], string[][]] = [[], []];
  let count = 0;
  for await (const row of rows) {
    columns ??= Object.keys(row);
    if (count++ === 0) held.push(columns.map((name) => name.toUpperCase()));
    held.push(columns.map((name) => cellOf(row, name)));
    if (held.length >= ROWS_AT_ONCE) yield* aligned(held.splice(0), widths);
  }
  yield* aligned(held, widths);
  if (result instanceof Page && result.total > count) yield `${count} of ${result.total}`;
  else if (count === 0) yield 'None.';
}

/** A result as one JSON object a line. */
export async function* jsonLinesOf(result: object): AsyncGenerator<string> {
  for await (const row of rowsOf(result) ?? [result]) yield stringifyResponse(row);
}

export function progressLine(progress: object): string {
  return Object.keys(progress)
    .map((name) => `${name.replaceAll('_', ' ')}: ${cellOf(progress, name)}`)
    .join(', ');
}
