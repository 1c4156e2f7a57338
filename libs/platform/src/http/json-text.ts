import { isRawNumber } from '@ganglion/protocol';

/** JSON that is already text, such as an event that was serialised once for all its readers. */
export class JsonText {
  constructor(readonly text: string) {}
}

/**
 * JSON that is too large to hold, anywhere in a response. Its text is made piece by piece as the client reads it, after
 * the status has been sent. So whatever may refuse the request comes first, and a failure closes the connection.
 */
export class JsonStream {
  constructor(readonly pieces: () => AsyncIterable<string>) {}

  /** An array of all the pages' items. */
  static ofPages(pages: () => AsyncIterable<readonly unknown[]>): JsonStream {
    return new JsonStream(() => textOfPages(['[', ']'], pages(), piecesOf));
  }
}

function holdsText(value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return false;
  if (value instanceof JsonText || value instanceof JsonStream) return true;
  return (Array.isArray(value) ? value : Object.values(value)).some(holdsText);
}

const PIECE_CHARACTERS = 64 * 1024;

/** Writes a response in pieces. V8 joins strings without copying them until they are read, so pieces share what is cached. */
class Writer {
  readonly pieces: (string | JsonStream)[] = [];
  last = '';

  write(value: unknown): void {
    if (value instanceof JsonText) this.last += value.text;
    else if (value instanceof JsonStream) this.endPiece().push(value);
    else if (typeof value !== 'object' || value === null || value instanceof Date || isRawNumber(value))
      this.last += JSON.stringify(value);
    else if (!Array.isArray(value)) this.writeMembers(value);
    // The built-in is several times faster on a long list, such as a first sync's presence.
    else if (!holdsText(value)) this.last += JSON.stringify(value);
    else this.writeItems(value);
    if (this.last.length > PIECE_CHARACTERS) this.endPiece();
  }

  private writeItems(items: readonly unknown[]): void {
    for (const [index, item] of items.entries()) {
      this.last += index === 0 ? '[' : ',';
      this.write(item ?? null);
    }
    this.last += ']';
  }

  private writeMembers(object: object): void {
    let separator = '{';
    for (const [key, member] of Object.entries(object)) {
      if (member === undefined) continue;
      this.last += `${separator}${JSON.stringify(key)}:`;
      this.write(member);
      separator = ',';
    }
    this.last += separator === '{' ? '{}' : '}';
  }

  private endPiece(): Writer['pieces'] {
    this.pieces.push(this.last);
    this.last = '';
    return this.pieces;
  }
}

export function piecesOf(value: unknown): (string | JsonStream)[] {
  const writer = new Writer();
  writer.write(value);
  return [...writer.pieces, writer.last];
}

/** The pages' items between a pair of brackets, with commas. */
export async function* textOfPages<Item>(
  [open, close]: readonly [string, string],
  pages: AsyncIterable<readonly Item[]>,
  piecesOfItem: (item: Item) => (string | JsonStream)[],
): AsyncGenerator<string> {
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
}

/** `JSON.stringify` for responses, which writes each `JsonText` as it stands. It cannot write a `JsonStream`. */
export function stringifyResponse(value: unknown): string {
  let text = '';
  for (const piece of piecesOf(value)) {
    if (typeof piece !== 'string') throw new Error('A JsonStream cannot be written at once');
    text += piece;
  }
  return text;
}
