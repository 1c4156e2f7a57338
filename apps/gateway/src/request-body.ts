import type { IncomingMessage } from 'node:http';
import { Readable } from 'node:stream';
import { tooLarge } from '@ganglion/platform';

/** Bodies up to this size are held, so that they can be sent again. Larger ones stream through. */
const MAX_HELD_BYTES = 128 * 1024;

export interface RequestBody {
  /** For one attempt. */
  open(): Buffer | Readable | null;
  readonly canResend: () => boolean;
}

const bodyTooLarge = (): Error => tooLarge('The request body is too large', 'body_size');

function streamed(request: IncomingMessage, maxBytes: number): RequestBody {
  let started = false;
  // Nothing is read until a replica has accepted the connection, and its refusal leaves the client's open.
  async function* chunks(): AsyncGenerator<Buffer> {
    started = true;
    let bytes = 0;
    try {
      const arriving: AsyncIterable<Buffer> = request.iterator({ destroyOnReturn: false });
      for await (const chunk of arriving) {
        bytes += chunk.length;
        if (bytes > maxBytes) throw bodyTooLarge();
        yield chunk;
      }
    } finally {
      request.resume();
    }
  }
  return { open: () => Readable.from(chunks(), { objectMode: false }), canResend: () => !started };
}

/**
 * The limit is applied here too: a worker that refuses a body hangs up, and its answer may be lost to the reset. `hold`
 * gives nothing if there is no room.
 */
export async function bodyOf(
  request: IncomingMessage,
  maxBytes: number,
  hold: (bytes: number) => Promise<Buffer> | undefined,
): Promise<RequestBody> {
  const length = Number(request.headers['content-length'] ?? 0);
  if (length > maxBytes) throw bodyTooLarge();
  if (length > MAX_HELD_BYTES || request.headers['transfer-encoding'] !== undefined) return streamed(request, maxBytes);
  const held = length === 0 ? null : await hold(length);
  if (held === undefined) return streamed(request, maxBytes);
  return { open: () => held, canResend: () => true };
}
