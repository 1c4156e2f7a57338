const MAX_HEAD_BYTES = 64 * 1024;
const BLANK_LINE = Buffer.from('\r\n\r\n');

export class MultipartError extends Error {}

export interface Part {
  /** Names are in lower case. */
  readonly headers: Readonly<Record<string, unknown>>;
  readonly body: AsyncIterable<Buffer>;
}

class Scanner {
  /** A delimiter begins with a line break, which the first one may lack. */
  private held: Buffer = Buffer.from('\r\n');

  constructor(private readonly chunks: AsyncIterator<Buffer, unknown>) {}

  /** Gives what comes before `mark`, and passes over it. */
  async *until(mark: Buffer): AsyncGenerator<Buffer> {
    while (true) {
      const found = this.held.indexOf(mark);
      const end = found === -1 ? Math.max(this.held.length - mark.length + 1, 0) : found;
      const before = this.held.subarray(0, end);
      this.held = this.held.subarray(found === -1 ? end : end + mark.length);
      if (before.length > 0) yield before;
      if (found !== -1) return;
      const next = await this.chunks.next();
      if (next.done) throw new MultipartError('The multipart answer ends too soon');
      this.held = Buffer.concat([this.held, next.value]);
    }
  }

  async textUntil(mark: Buffer): Promise<string> {
    const chunks: Buffer[] = [];
    let bytes = 0;
    for await (const chunk of this.until(mark)) {
      if ((bytes += chunk.length) > MAX_HEAD_BYTES)
        throw new MultipartError('The multipart answer has too long a head');
      chunks.push(chunk);
    }
    return Buffer.concat(chunks).toString();
  }

  putBack(text: string): void {
    this.held = Buffer.concat([Buffer.from(text), this.held]);
  }
}

function headersIn(head: string): Part['headers'] {
  const lines = head.replace(/\r\n(?=[ \t])/g, '').split('\r\n');
  return Object.fromEntries(
    lines.flatMap((line) => {
      const colon = line.indexOf(':');
      return colon > 0 ? [[line.slice(0, colon).toLowerCase(), line.slice(colon + 1).trim()] as const] : [];
    }),
  );
}

/** The second of the two parts in which a server sends media (RFC 2046). Its body fails if it is cut short. */
export async function mediaPartOf(chunks: AsyncIterable<Buffer>, boundary: string): Promise<Part> {
  const scanner = new Scanner(chunks[Symbol.asyncIterator]());
  const delimiter = Buffer.from(`\r\n--${boundary}`);
  await scanner.textUntil(delimiter);
  // The first part is metadata, for which the spec defines no keys.
  await scanner.textUntil(delimiter);
  if ((await scanner.textUntil(Buffer.from('\r\n'))).startsWith('--'))
    throw new MultipartError('The answer has no media');
  scanner.putBack('\r\n');
  return { headers: headersIn(await scanner.textUntil(BLANK_LINE)), body: scanner.until(delimiter) };
}
