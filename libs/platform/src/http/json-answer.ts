import { Readable } from 'node:stream';
import { inScope } from '../limits/scope.ts';
import { BYTES_PER_MS } from '../limits/postpaid-limits.ts';
import { yieldIfDue } from '../limits/yield.ts';
import { JsonStream, piecesOf } from './json-text.ts';
import type { ServedRequest } from './served-request.ts';

/** A longer answer is sent piece by piece, so that it is never copied whole. */
const MAX_WHOLE_CHARACTERS = 1024 * 1024;

/** An answer that goes out as its client reads it. */
export class LongAnswer {
  constructor(
    private readonly pieces: (string | JsonStream)[],
    /** Of the pieces that are in memory. */
    public characters: number,
  ) {}

  open(request: ServedRequest | undefined, onError: (error: unknown) => void): Readable {
    const texts = this.texts(request, onError);
    const next = (): Promise<IteratorResult<Buffer>> => inScope(request, () => texts.next());
    const iterator = { next, return: () => texts.return(undefined) };
    return Readable.from({ [Symbol.asyncIterator]: () => iterator }, { objectMode: false });
  }

  private async *texts(request: ServedRequest | undefined, onError: (error: unknown) => void): AsyncGenerator<Buffer> {
    try {
      for (const [index, piece] of this.pieces.entries()) {
        this.pieces[index] = '';
        if (typeof piece === 'string') this.characters -= piece.length;
        for await (const text of typeof piece === 'string' ? [piece] : piece.pieces()) {
          if (piece instanceof JsonStream) request?.charge(text.length / BYTES_PER_MS);
          request?.rest(this.characters + text.length);
          if (text !== '') yield Buffer.from(text);
          await yieldIfDue();
        }
      }
    } catch (error) {
      onError(error);
      throw error;
    }
  }
}

export function answerOf(value: unknown): string | LongAnswer {
  const pieces = piecesOf(value);
  const texts = pieces.filter((piece) => typeof piece === 'string');
  const characters = texts.reduce((sum, text) => sum + text.length, 0);
  const isWhole = texts.length === pieces.length && characters <= MAX_WHOLE_CHARACTERS;
  return isWhole ? texts.join('') : new LongAnswer(pieces, characters);
}
