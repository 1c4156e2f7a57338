import type { Filling } from '../e2e/bad-input/routes.ts';
import { times } from './caller.ts';

/** `ISOLATION=all` sends and stores several times as much, for which CI has no time. */
export const IS_FULL = process.env.ISOLATION === 'all';

export const KIB = 1024;
export const MIB = 1024 * KIB;

/** JSON that takes the most memory for its size. */
export const dense = (bytes: number): object[] => Array<object>(Math.floor(bytes / 3)).fill({});

/** Just under both the length and the weight that most routes take. */
export const HEAVIEST = { filler: dense(295 * KIB), text: 'x'.repeat(725 * KIB) };

const distinct = (text: string, n: number): string => text.replace(/^[@!#$]?(\w+:(?=\w+$))?/, `$&${n.toString(36)}`);

function another(item: any, n: number): unknown {
  if (typeof item === 'string') return distinct(item, n);
  return typeof item?.type === 'string' ? { ...item, state_key: String(n) } : item;
}

const countOf = (sample: unknown, bytes: number): number => Math.floor(bytes / (JSON.stringify(sample).length + 4));

/** Ways to make a value about so large. Each changes one place in it. */
export function* enlargements(value: any): Generator<(bytes: number) => unknown> {
  if (typeof value === 'number') yield (bytes) => bytes;
  else if (typeof value === 'string') yield (bytes) => value + 'x'.repeat(bytes);
  if (typeof value !== 'object' || value === null) return;
  if (Array.isArray(value)) {
    const [item = 'text'] = value;
    yield (bytes) => times(countOf(another(item, 1e5), bytes), (n) => another(item, n));
    // Each wrong item may cost an error of its own.
    for (const wrong of [0, '']) yield (bytes) => Array<unknown>(Math.floor(bytes / 3)).fill(wrong);
    for (const enlarge of enlargements(item)) yield (bytes) => [enlarge(bytes)];
    return;
  }
  yield (bytes) => ({ ...value, filler: dense(bytes) });
  const entries = Object.entries<unknown>(value).filter(([, member]) => member !== undefined);
  // A key that is not a field's name is one of which the client may give any number.
  const chosen = entries.find(([key]) => !/^[a-z_.]+$/.test(key));
  if (chosen)
    yield (bytes) => Object.fromEntries(times(countOf(chosen, bytes), (n) => [distinct(chosen[0], n), chosen[1]]));
  for (const [key, member] of entries) {
    for (const enlarge of enlargements(member)) yield (bytes) => ({ ...value, [key]: enlarge(bytes) });
  }
}

/** The same for a parameter of the query, which is text. */
export function enlargedParameter(text: unknown): ((bytes: number) => string | string[])[] {
  if (typeof text !== 'string') return [];
  return [(bytes) => text + 'x'.repeat(bytes), (bytes) => times(countOf(text, bytes / 4), (n) => distinct(text, n))];
}

/** A query that asks for as much as there is. */
export function mostOf(search: Filling['search']): Filling['search'] {
  const filter = JSON.stringify({ limit: 1e6, room: { timeline: { limit: 1e6 } } });
  const { from, to, since, ...rest } = search;
  return { ...rest, ...('limit' in rest && { limit: '1000000' }), ...('filter' in rest && { filter }) };
}
