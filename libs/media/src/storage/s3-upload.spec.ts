import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { S3Client } from '@aws-sdk/client-s3';
import { uploadWhole } from './s3-upload.ts';

const path = fileURLToPath(import.meta.url);
const bytes = readFileSync(path);

it.each([
  [400, 'RequestTimeout', 2, 'stored'],
  [429, 'TooManyRequests', 2, 'stored'],
  [503, 'SlowDown', 2, 'stored'],
  [403, 'AccessDenied', 1, 'AccessDenied'],
])('after a %i %s, sends the file %i times in all', async (status, code, times, outcome) => {
  const bodies: Buffer[] = [];
  const server = createServer((request, response) => {
    void buffer(request).then((body) => {
      if (bodies.push(body) === 1) response.writeHead(status).write(`<Error><Code>${code}</Code></Error>`);
      response.end();
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const client = new S3Client({
    endpoint: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    region: 'test',
    forcePathStyle: true,
    credentials: { accessKeyId: 'key', secretAccessKey: 'secret' },
    requestChecksumCalculation: 'WHEN_REQUIRED',
    logger: { debug: () => undefined, info: () => undefined, warn: () => undefined, error: () => undefined },
  });
  const result = await uploadWhole(client, { Bucket: 'bucket', Key: 'a' }, { path, size: bytes.length }).then(
    () => 'stored',
    (error: unknown) => (error as Error).name,
  );
  client.destroy();
  server.close();
  expect([result, bodies]).toEqual([outcome, Array(times).fill(bytes)]);
});
