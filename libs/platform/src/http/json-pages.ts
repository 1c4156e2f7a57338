import { batchesOf } from '../limits/batches.ts';
import { yieldIfDue } from '../limits/yield.ts';
import { JsonStream, piecesOf, textOfPages } from './json-text.ts';

type Pages<Item> = AsyncIterable<readonly Item[]>;
type Member<Value> = readonly [name: string, value: Value];

/** The only page that has items, or else all the pages again, of which the first two have been read. */
async function lookAhead<Item>(pages: Pages<Item>): Promise<{ only: readonly Item[] } | { all: Pages<Item> }> {
  const iterator = pages[Symbol.asyncIterator]();
  const read: (readonly Item[])[] = [];
  while (read.length < 2) {
    const next = await iterator.next();
    if (next.done) return { only: read[0] ?? [] };
    if (next.value.length > 0) read.push(next.value);
  }
  async function* all(): Pages<Item> {
    for (let page = read.shift(); page; page = read.shift()) yield page;
    yield* { [Symbol.asyncIterator]: () => iterator };
  }
  return { all: all() };
}

/** An array of all the pages' items, which may hold streams themselves. It is streamed if they fill more than one page. */
export async function arrayOfPages<Item>(pages: Pages<Item>): Promise<Item[] | JsonStream> {
  const found = await lookAhead(pages);
  return 'only' in found ? [...found.only] : JsonStream.ofPages(() => found.all);
}

/** `arrayOfPages` for an object's members. */
export async function objectOfPages<Value>(pages: Pages<Member<Value>>): Promise<Record<string, Value> | JsonStream> {
  const found = await lookAhead(pages);
  if ('only' in found) return Object.fromEntries(found.only);
  return new JsonStream(() =>
    textOfPages(['{', '}'], found.all, ([name, value]) => [`${JSON.stringify(name)}:`, ...piecesOf(value)]),
  );
}

/** For a list that is in memory, but whose text would take much more of it, or long to write. */
export function streamedIfLong<List extends readonly unknown[]>(items: List, perPage: number): List | JsonStream {
  if (items.length <= perPage) return items;
  return JsonStream.ofPages(async function* () {
    for (const page of batchesOf(items, { count: perPage })) {
      await yieldIfDue();
      yield page;
    }
  });
}
