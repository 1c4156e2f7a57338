import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { connect } from 'node:net';
import { Readable } from 'node:stream';
import type { Operator } from '../../harness/admin.ts';
import type { Client } from '../../harness/client.ts';
import { digestOf, download, outcomeOf, picture, shapeOf, thumbnail, upload, UPLOAD } from '../../harness/media.ts';
import { until } from '../../harness/until.ts';
import { MAX_UPLOAD, type Storage } from './setting.ts';

/** What must hold whichever the provider is. */
export function faultsSuite(operator: Operator, storage: Storage): void {
  let user: Client;
  let before: string[];
  beforeAll(async () => {
    user = (await operator.cluster.user()).via(storage.worker);
  });
  beforeEach(async () => {
    before = await storage.files();
  });
  const added = async () => (await storage.files()).filter((name) => !before.includes(name));

  /** A request whose body the test sends, or does not. */
  function begin(length: number) {
    const socket = connect(storage.worker.socket).setEncoding('utf8');
    const head = `POST ${UPLOAD} HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer ${user.accessToken}`;
    socket.write(`${head}\r\nContent-Length: ${length}\r\n\r\n`);
    return socket;
  }

  it('serves files, ranges and thumbnails', async () => {
    for (const bytes of [randomBytes(MAX_UPLOAD), randomBytes(20), Buffer.alloc(0)]) {
      const uri = await upload(user, bytes);
      expect(await storage.files()).toContain(storage.nameOf(digestOf(bytes)));
      expect(digestOf((await download(user, uri)).bytes)).toBe(digestOf(bytes));
      if (bytes.length > 0)
        expect((await download(user, uri, { range: 'bytes=5-9' })).bytes).toEqual(bytes.subarray(5, 10));
    }
    const image = await upload(user, await picture(90, 30, 'olive').png().toBuffer(), 'image/png');
    expect(await shapeOf(await thumbnail(user, image, 30, 30))).toBe('png 30x10');
  });

  it('answers 413 before the body if its length is stated, and keeps nothing of a chunked one', async () => {
    const socket = begin(MAX_UPLOAD + 1);
    const [answer] = await socket.take(1).toArray();
    expect(answer).toMatch(/^HTTP\/1.1 413.*M_TOO_LARGE/s);
    socket.destroy();
    const chunks = Readable.from([randomBytes(MAX_UPLOAD), randomBytes(1)]);
    expect(await user.outcome('POST', UPLOAD, chunks)).toBe('413 M_TOO_LARGE');
    expect(await added()).toEqual([]);
  });

  it('keeps nothing of an upload whose connection breaks', async () => {
    const socket = begin(100_000);
    socket.write(randomBytes(50_000));
    await until('the upload to begin', async () => (await added()).length === 1);
    socket.destroy();
    await until('its file to go', async () => (await added()).length === 0);
    expect(await operator.cluster.sql('select from media where size in (50000, 100000)')).toEqual([]);
  });

  it('answers 507 when the disk takes no more, keeps nothing, and recovers', async () => {
    const limit = (bytes: string) => execFileSync('prlimit', [`--pid=${storage.worker.pid}`, `--fsize=${bytes}:`]);
    const bytes = randomBytes(300_000);
    limit('100000');
    const outcome = await user.outcome('POST', UPLOAD, bytes).finally(() => limit('unlimited'));
    expect([outcome, await added()]).toEqual(['507 M_UNKNOWN', []]);
    expect((await download(user, await upload(user, bytes))).bytes).toEqual(bytes);
  });

  it('deletes shared bytes with their last upload, and not before', async () => {
    const bytes = randomBytes(1024);
    const [first, second] = [await upload(user, bytes), await upload(user, bytes)];
    expect(await added()).toEqual([storage.nameOf(digestOf(bytes))]);
    expect(await operator.fields(`media delete ${first}`)).toMatchObject({ media: '1', freed_bytes: '0 B' });
    expect(outcomeOf(await download(user, first))).toBe('404 M_NOT_FOUND');
    expect((await download(user, second)).bytes).toEqual(bytes);
    expect(await operator.fields(`media delete ${second}`)).toMatchObject({ media: '1', freed_bytes: '1 KiB' });
    expect(await added()).toEqual([]);
  });

  it('never loses an upload to the deletion of the same bytes', async () => {
    const bytes = randomBytes(64);
    let uri = await upload(user, bytes);
    for (let round = 0; round < 3; round++) {
      const deletion = { isDone: false };
      const deleting = operator.room(`media delete ${uri}`).finally(() => (deletion.isDone = true));
      await until('the record to go', async () => deletion.isDone || (await download(user, uri)).status === 404);
      uri = await upload(user, bytes);
      await deleting;
      expect((await download(user, uri)).bytes).toEqual(bytes);
    }
  });
}
