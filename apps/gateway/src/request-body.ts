import type { IncomingMessage } from 'node:http';
import { Readable } from 'node:stream';

/** Bodies up to this size are held, so that they can be sent again. Larger ones stream through. */
const MAX_HELD_BYTES = 128 * 1024;

export interface RequestBody {
  /** For one attempt. */
  open(): Buffer | Readable | null;
  readonly canResend: () => boolean;
}

function collect(request: IncomingMessage): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    request.on('data', (chunk: Buffer) => chunks.push(chunk));
    request.on('end', () => resolve(Buffer.concat(chunks)));
    request.on('error', reject);
  });
}

function streamed(request: IncomingMessage): RequestBody {
  let started = false;
  // Nothing is read until a replica has accepted the connection, and its refusal leaves the client's open.
  async function* chunks(): AsyncGenerator {
    started = true;
    try {
      yield* request.iterator({ destroyOnReturn: false });
    } finally {
      request.resume();
    }
  }
  return { open: () => Readable.from(chunks(), { objectMode: false }), canResend: () => !started };
}

export async function bodyOf(request: IncomingMessage): Promise<RequestBody> {
  const length = Number(request.headers['content-length'] ?? 0);
  if (length > MAX_HELD_BYTES || request.headers['transfer-encoding'] !== undefined) return streamed(request);
  const held = length === 0 ? null : await collect(request);
  return { open: () => held, canResend: () => true };
}
