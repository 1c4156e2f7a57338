import { createHash } from 'node:crypto';
import { Readable, type Writable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { messageOf, StartupError } from '@ganglion/platform';
import { extract, pack } from 'tar-stream';

const CHECKSUM = 'checksum';

/** One file of the archive. */
export interface Member {
  readonly name: string;
  readonly size: number;
  readonly chunks: AsyncIterable<Buffer>;
}

export const memberOf = (name: string, bytes: Buffer): Member => ({
  name,
  size: bytes.length,
  chunks: Readable.from([bytes]),
});

export const damaged = (cause: string): StartupError => new StartupError(`The archive is damaged: ${cause}`);

/** Covers each member's name, size and bytes, in order. */
class Checksum {
  private readonly hash = createHash('sha256');

  async *over({ name, size, chunks }: Member): AsyncGenerator<Buffer> {
    this.hash.update(`${name} ${size}\n`);
    for await (const chunk of chunks) {
      this.hash.update(chunk);
      yield chunk;
    }
  }

  text(): string {
    return `${this.hash.digest('hex')}\n`;
  }
}

/** Writes a tar file, which ends in the checksum only if every member was written whole. */
export async function writeArchive(members: AsyncIterable<Member>, output: Writable): Promise<void> {
  const tar = pack();
  const checksum = new Checksum();
  async function fill(): Promise<void> {
    for await (const member of members) {
      await pipeline(checksum.over(member), tar.entry({ name: member.name, size: member.size, mode: 0o600 }));
    }
    tar.entry({ name: CHECKSUM, mode: 0o600 }, checksum.text());
    tar.finalize();
  }
  try {
    await Promise.all([fill(), pipeline(tar, output)]);
  } finally {
    tar.destroy();
  }
}

/** A fault of the tar file's own is damage. One of the system's, such as a missing file, is passed on. */
async function* blaming<Item>(source: AsyncIterable<Item>): AsyncGenerator<Item> {
  try {
    yield* source;
  } catch (error) {
    throw error instanceof Error && 'syscall' in error ? error : damaged(messageOf(error));
  }
}

/** Each member must be read to its end before the next is asked for. It throws at the end if any was altered. */
export async function* readArchive(input: Readable): AsyncGenerator<Member> {
  const tar = extract();
  input.on('error', (error) => tar.destroy(error)).pipe(tar);
  const checksum = new Checksum();
  let isWhole = false;
  try {
    for await (const entry of blaming(tar)) {
      const { name, size, type } = entry.header;
      if (isWhole || type !== 'file') throw damaged(`it holds ${JSON.stringify(name)}, which no backup does`);
      const chunks = blaming<Buffer>(Readable.from(entry));
      if (name !== CHECKSUM) yield { name, size, chunks: checksum.over({ name, size, chunks }) };
      else if ((await buffer(chunks)).toString() === checksum.text()) isWhole = true;
      else throw damaged('its checksum does not match');
    }
  } finally {
    input.destroy();
  }
  if (!isWhole) throw damaged('it ends early');
}
