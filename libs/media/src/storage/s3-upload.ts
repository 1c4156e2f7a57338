import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import type { Readable } from 'node:stream';
import { setTimeout as delay } from 'node:timers/promises';
import {
  AbortMultipartUploadCommand,
  CompleteMultipartUploadCommand,
  CreateMultipartUploadCommand,
  PutObjectCommand,
  S3ServiceException,
  UploadPartCommand,
  type CompletedPart,
  type PutObjectRequest,
  type S3Client,
} from '@aws-sdk/client-s3';
import type { LocalFile } from './provider.ts';

const PART_BYTES = 8 * 1024 * 1024;
const MAX_PARTS = 10_000;
const ATTEMPTS = 3;
const RETRY_MS = 200;

export type Destination = Pick<
  PutObjectRequest,
  'Bucket' | 'Key' | 'ServerSideEncryption' | 'SSEKMSKeyId' | 'BucketKeyEnabled'
>;

interface Payload {
  readonly Body: Readable | Buffer;
  readonly ContentLength: number;
  readonly ContentMD5: string;
}

/** The SDK would retry these too. It sets its clock by the answer that says that the clock is wrong. */
const PASSING = ['RequestTimeout', 'RequestTimeTooSkewed', 'SlowDown'];

function isRefusal(error: unknown): boolean {
  if (!(error instanceof S3ServiceException) || PASSING.includes(error.name)) return false;
  const status = error.$metadata.httpStatusCode ?? 500;
  return status < 500 && status !== 429;
}

/** Streams a stretch of a file. The SDK cannot send a stream twice, so the retries are here. */
async function sendBytes<T>(
  path: string,
  start: number,
  length: number,
  send: (payload: Payload) => Promise<T>,
): Promise<T> {
  const open = (): Readable => createReadStream(path, { start, end: start + Math.max(length - 1, 0) });
  // Every S3 service checks this one, and many refuse the checksums that the SDK would put in a trailer.
  const md5 = createHash('md5');
  const chunks: AsyncIterable<Buffer> = open();
  for await (const chunk of chunks) md5.update(chunk);
  const ContentMD5 = md5.digest('base64');
  for (let attempt = 1; ; attempt++) {
    const Body = open();
    try {
      return await send({ Body, ContentLength: length, ContentMD5 });
    } catch (error) {
      if (attempt === ATTEMPTS || isRefusal(error)) throw error;
      await delay(attempt * RETRY_MS);
    } finally {
      Body.destroy();
    }
  }
}

export async function uploadWhole(
  client: S3Client,
  destination: Destination,
  { path, size }: LocalFile,
): Promise<void> {
  await sendBytes(path, 0, size, (payload) => client.send(new PutObjectCommand({ ...destination, ...payload })));
}

export async function uploadInParts(
  client: S3Client,
  destination: Destination,
  { path, size }: LocalFile,
): Promise<void> {
  const { UploadId } = await client.send(new CreateMultipartUploadCommand(destination));
  const upload = { Bucket: destination.Bucket, Key: destination.Key, UploadId };
  const partBytes = Math.max(PART_BYTES, Math.ceil(size / MAX_PARTS));
  try {
    const Parts: CompletedPart[] = [];
    for (let start = 0; start < size; start += partBytes) {
      const PartNumber = Parts.length + 1;
      const { ETag } = await sendBytes(path, start, Math.min(partBytes, size - start), (payload) =>
        client.send(new UploadPartCommand({ ...upload, PartNumber, ...payload })),
      );
      Parts.push({ PartNumber, ETag });
    }
    await client.send(new CompleteMultipartUploadCommand({ ...upload, MultipartUpload: { Parts } }));
  } catch (error) {
    await client.send(new AbortMultipartUploadCommand(upload)).catch(() => undefined);
    throw error;
  }
}
