import { JsonStream, piecesOf } from './json-text.ts';

type Pages<Item> = AsyncIterable<readonly Item[]>;
type Member<Value> = readonly [name: string, value: Value];

const PIECE_CHARACTERS = 64 * 1024;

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

function streamOf<Item>(
  [open, close]: readonly [string, string],
  pages: Pages<Item>,
  piecesOfItem: (item: Item) => (string | JsonStream)[],
): JsonStream {
  return new JsonStream(async function* () {
    let [text, separator] = [open, ''];
    for await (const page of pages) {
      for (const item of page) {
        text += separator;
        separator = ',';
        for (const piece of piecesOfItem(item)) {
          if (typeof piece === 'string') text += piece;
          if (typeof piece === 'string' && text.length < PIECE_CHARACTERS) continue;
          yield text;
          text = '';
          if (typeof piece !== 'string') yield* piece.pieces();
        }
      }
    }
    yield text + close;
  });
}

/** An array of all the pages' items, which may hold streams themselves. It is streamed if they fill more than one page. */
export async function arrayOfPages<Item>(pages: Pages<Item>): Promise<Item[] | JsonStream> {
  const found = await lookAhead(pages);
  return 'only' in found ? [...found.only] : streamOf(['[', ']'], found.all, piecesOf);
}

/** The same for an object's members. */
export async function objectOfPages<Value>(pages: Pages<Member<Value>>): Promise<Record<string, Value> | JsonStream> {
  const found = await lookAhead(pages);
  if ('only' in found) return Object.fromEntries(found.only);
  return streamOf(['{', '}'], found.all, ([name, value]) => [`${JSON.stringify(name)}:`, ...piecesOf(value)]);
}
