import { pipeline, Readable, type Transform } from 'node:stream';
import { constants, createBrotliDecompress, createInflateRaw, createUnzip, createZstdDecompress } from 'node:zlib';
import { OutboundError } from '@ganglion/platform';

type Chunks = AsyncIterable<Buffer>;

export async function startOf(chunks: Chunks, maxBytes: number): Promise<Buffer> {
  const read: Buffer[] = [];
  let bytes = 0;
  for await (const chunk of chunks) {
    read.push(chunk);
    if ((bytes += chunk.length) >= maxBytes) break;
  }
  return Buffer.concat(read, Math.min(bytes, maxBytes));
}

/** At least that many bytes of the start, if there are so many, and then all the chunks from the start again. */
export async function peek(chunks: Chunks, bytes: number): Promise<[start: Buffer, all: Chunks]> {
  const iterator = chunks[Symbol.asyncIterator]();
  let start = Buffer.alloc(0);
  while (start.length < bytes) {
    const next = await iterator.next();
    if (next.done) break;
    start = Buffer.concat([start, next.value]);
  }
  async function* all(): AsyncGenerator<Buffer> {
    try {
      yield start;
      yield* { [Symbol.asyncIterator]: () => iterator };
    } finally {
      await iterator.return?.();
    }
  }
  return [start, all()];
}

/** A browser shows what it has got of a body that breaks off or stalls. */
export async function* asFarAsItGoes(chunks: Chunks): AsyncGenerator<Buffer> {
  let hasBegun = false;
  try {
    for await (const chunk of chunks) {
      hasBegun = true;
      yield chunk;
    }
  } catch (error) {
    if (!(hasBegun && error instanceof OutboundError && ['broken', 'timeout'].includes(error.kind))) throw error;
  }
}

/** Each gives what it can of a stream that lacks its end. */
function decoderFor(coding: string, start: Buffer): Transform | undefined {
  const zlib = { finishFlush: constants.Z_SYNC_FLUSH };
  switch (coding) {
    case 'gzip':
    case 'x-gzip':
      return createUnzip(zlib);
    case 'deflate':
      // Some servers leave out the zlib header, whose first byte ends in 8.
      return (start[0] ?? 0) % 16 === 8 ? createUnzip(zlib) : createInflateRaw(zlib);
    case 'br':
      return createBrotliDecompress({ finishFlush: constants.BROTLI_OPERATION_FLUSH });
    case 'zstd':
      // RFC 9659 limits the window to 8 MiB.
      return createZstdDecompress({
        finishFlush: constants.ZSTD_e_flush,
        params: { [constants.ZSTD_d_windowLogMax]: 23 },
      });
    default:
      return undefined;
  }
}

/** Undoes a `Content-Encoding`, which some sites apply unasked. An unknown one is ignored. The caller limits the size. */
export async function* decoded(chunks: Chunks, coding: string): AsyncGenerator<Buffer> {
  const [start, all] = await peek(chunks, 1);
  const decoder = decoderFor(coding.trim().toLowerCase(), start);
  try {
    yield* decoder === undefined ? all : pipeline(Readable.from(all), decoder, () => undefined);
  } catch (error) {
    const isCorrupt = error instanceof Error && 'errno' in error;
    throw isCorrupt ? new OutboundError('broken', error.message, error) : error;
  }
}
