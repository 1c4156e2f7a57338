import { open, readFile } from 'node:fs/promises';
import type { LocalFile } from '../storage/provider.ts';

const HEADER_BYTES = 12;
const CHUNK_HEADER_BYTES = 8;
/** The largest WebP that is made whole in memory. */
const MAX_BYTES = 16 * 1024 * 1024;
/** Zeros may decode to fewer pixels than the bytes that they stand for, and a decoder that runs out gives nothing. */
const SPARE_BYTES = 4096;

/** Where the chunk of pixels begins in which the bytes end, if they end in one. */
function cutPixelsIn(bytes: Buffer): number | undefined {
  for (let start = HEADER_BYTES; start + CHUNK_HEADER_BYTES <= bytes.length;) {
    const length = bytes.readUInt32LE(start + 4);
    const end = start + CHUNK_HEADER_BYTES + length + (length % 2);
    if (end > bytes.length) return bytes.toString('latin1', start, start + 3) === 'VP8' ? start : undefined;
    start = end;
  }
  return undefined;
}

/** A WebP that is cut short, filled up with zeros, since libvips takes only whole ones. Nothing for any other file. */
export async function paddedWebp({ path, size }: LocalFile): Promise<Buffer | undefined> {
  await using handle = await open(path);
  const { buffer: header } = await handle.read(Buffer.alloc(HEADER_BYTES), 0, HEADER_BYTES, 0);
  const announced = /^RIFF.{4}WEBP/s.test(header.toString('latin1')) ? header.readUInt32LE(4) + CHUNK_HEADER_BYTES : 0;
  if (announced <= size || announced > MAX_BYTES) return undefined;
  const bytes = await readFile(path);
  const pixels = cutPixelsIn(bytes);
  if (pixels === undefined) return Buffer.concat([bytes], announced);
  const whole = Buffer.concat([bytes], announced + SPARE_BYTES);
  for (const start of [0, pixels]) whole.writeUInt32LE(whole.length - start - CHUNK_HEADER_BYTES, start + 4);
  return whole;
}
