import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import * as fc from 'fast-check';
import { mediaPartOf, MultipartError } from './multipart.ts';

const SEEDED = { seed: 8448, numRuns: 200 };
const DELIMITER = '\r\n--edge';

/** Rich in what nearly is a delimiter. */
const pieces = fc.constantFrom('\r', '\n', '\r\n', '--', '\r\n--edg', 'edge', '\0', 'ÿ', ':');
const content = fc.string({ unit: pieces, maxLength: 20 }).filter((text) => !`\r\n${text}`.includes(DELIMITER));
const chunkSize = fc.integer({ min: 1, max: 40 });

const answerWith = (body: string) =>
  `--edge\r\nContent-Type: application/json\r\n\r\n{}${DELIMITER}\r\nContent-TYPE: a/b;\r\n c=d\r\n\r\n${body}${DELIMITER}`;

async function read(text: string, size: number) {
  const bytes = Buffer.from(text, 'latin1');
  const chunks = Array.from({ length: Math.ceil(bytes.length / size) }, (_, n) =>
    bytes.subarray(n * size, (n + 1) * size),
  );
  const { headers, body } = await mediaPartOf(Readable.from(chunks), 'edge');
  return { headers, body: (await buffer(body)).toString('latin1') };
}

it('gives the same bytes however the answer is split', async () => {
  await fc.assert(
    fc.property(content, chunkSize, async (body, size) => {
      expect(await read(`${answerWith(body)}--\r\n`, size)).toEqual({ headers: { 'content-type': 'a/b; c=d' }, body });
    }),
    SEEDED,
  );
});

it('fails wherever the answer is cut short', async () => {
  await fc.assert(
    fc.property(content, chunkSize, fc.nat(), async (body, size, at) => {
      const whole = answerWith(body);
      await expect(read(whole.slice(0, at % whole.length), size)).rejects.toThrow(MultipartError);
    }),
    SEEDED,
  );
});

it('comes to one end for any text, in one chunk or in many', async () => {
  const text = fc.string({
    unit: fc.oneof(pieces, fc.constantFrom(DELIMITER, '\r\n\r\n', '__proto__:')),
    size: 'medium',
  });
  const refusal = (error: unknown) =>
    error instanceof MultipartError ? error.message : Promise.reject(error as Error);
  await fc.assert(
    fc.property(text, chunkSize, async (given, size) => {
      expect(await read(given, size).catch(refusal)).toEqual(await read(given, 10_000).catch(refusal));
    }),
    SEEDED,
  );
});
