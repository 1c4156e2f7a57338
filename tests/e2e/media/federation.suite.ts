import { randomBytes } from 'node:crypto';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { query, type Client } from '../../harness/client.ts';
import type { Cluster } from '../../harness/cluster.ts';
import {
  digestOf,
  download,
  MEDIA,
  outcomeOf,
  picture,
  shapeOf,
  tailOf,
  thumbnail,
  upload,
  UPLOAD,
} from '../../harness/media.ts';
import { Peer, type PeerHandler } from '../../harness/peer.ts';
import { until } from '../../harness/until.ts';
import { filesOf, MAX_UPLOAD, pathOf } from './setting.ts';
import { Site } from './site.ts';

const DOWNLOAD = '/_matrix/federation/v1/media/download/';

const raw = (body: Buffer | string, headers: object = {}, status = 200) => ({
  status,
  headers,
  body: Buffer.from(body),
});

function multipart(headers: string, body: Buffer | string, end = '\r\n--b--\r\n') {
  const head = `--b\r\nContent-Type: application/json\r\n\r\n{}\r\n--b\r\n${headers}\r\n\r\n`;
  return raw(Buffer.concat([head, body, end].map((part) => Buffer.from(part))), {
    'content-type': 'multipart/mixed; boundary="b"',
  });
}

export function federationSuite(a: Cluster, b: Cluster): void {
  let alice: Client;
  let bob: Client;
  let peer: Peer;
  beforeAll(async () => {
    [alice, bob, peer] = await Promise.all([a.user(), b.user(), Peer.start()]);
  });
  afterAll(() => peer.stop());

  /** A URI for which the peer answers so. */
  function offered(handler: PeerHandler): string {
    const mediaId = randomBytes(8).toString('hex');
    peer.on('GET', DOWNLOAD + mediaId, handler);
    return `mxc://${peer.serverName}/${mediaId}`;
  }

  it('carries files both ways between two servers, with their types and names', async () => {
    for (const [sender, reader] of [
      [alice, bob],
      [bob, alice],
    ] as const) {
      const bytes = randomBytes(MAX_UPLOAD);
      const answer = await download(reader, await upload(sender, bytes, 'audio/ogg', 'ü.ogg'));
      expect(digestOf(answer.bytes)).toBe(digestOf(bytes));
      expect(answer.headers).toMatchObject({
        'content-type': 'audio/ogg',
        'content-disposition': "inline; filename*=UTF-8''%C3%BC.ogg",
      });
    }
  });

  it('makes thumbnails of remote images, and passes on that media is missing or not yet uploaded', async () => {
    const uri = await upload(alice, await picture(300, 150).png().toBuffer(), 'image/png');
    expect(await shapeOf(await thumbnail(bob, uri, 60, 60))).toBe('png 60x30');
    expect(outcomeOf(await download(bob, `${uri}x`))).toBe('404 M_NOT_FOUND');
    const { content_uri: created } = await alice.post('/_matrix/media/v1/create');
    expect(outcomeOf(await download(bob, `${created}?timeout_ms=0`))).toBe('504 M_NOT_YET_UPLOADED');
  });

  it('limits the bytes that one user has fetched, also side by side and for previews, and has uploaded', async () => {
    await using site = await Site.start();
    const worker = await b
      .worker('media', {
        GANGLION_RATE_LIMIT__ENABLED: 'true',
        GANGLION_RATE_LIMIT__MEDIA_FETCH_BYTES__PER_SECOND: '1',
        GANGLION_RATE_LIMIT__MEDIA_FETCH_BYTES__BURST: '1000000',
        GANGLION_RATE_LIMIT__MEDIA_UPLOAD_BYTES__PER_SECOND: '1',
        GANGLION_RATE_LIMIT__MEDIA_UPLOAD_BYTES__BURST: '1000000',
      })
      .start();
    const newUser = async () => (await b.user()).via(worker);
    const file = (bytes: number) => offered(() => multipart('Content-Type: audio/ogg', randomBytes(bytes)));
    try {
      const [steady, hasty, patient] = [await newUser(), await newUser(), await newUser()];
      const uris = [1, 2, 3].map(() => file(400_000));
      const outcomes: string[] = [];
      for (const uri of [...uris, uris[0]!]) outcomes.push(outcomeOf(await download(steady, uri)));
      expect(outcomes).toEqual(['200', '200', '429 M_LIMIT_EXCEEDED', '200']);
      const url = site.page('/large', ' '.repeat(400_000));
      expect(await steady.outcome('GET', `${MEDIA}/preview_url${query({ url })}`)).toBe('429 M_LIMIT_EXCEEDED');

      const answers = await Promise.all([1, 2, 3, 4, 5, 6].map(() => download(hasty, file(400_000))));
      expect(answers.filter(({ status }) => status === 429).length).toBeGreaterThanOrEqual(4);
      // A file that is larger than the burst takes all of it.
      expect(outcomeOf(await download(patient, file(1_500_000)))).toBe('200');
      const refused = file(1);
      expect(outcomeOf(await download(patient, refused))).toBe('429 M_LIMIT_EXCEEDED');
      expect(peer.received(DOWNLOAD + refused.split('/').at(-1)!)).toEqual([]);

      const send = async (user: Client, bytes: number) =>
        outcomeOf(await user.request('POST', UPLOAD, randomBytes(bytes), { 'content-type': 'audio/ogg' }));
      // An upload is counted afterwards, so the one that passes the limit succeeds.
      expect([await send(hasty, 600_000), await send(hasty, 600_000)]).toEqual(['200', '200']);
      await until('a refusal', async () => (await send(hasty, 1)) === '429 M_LIMIT_EXCEEDED');
      expect(await worker.metric('ganglion_limit_refusals_total{limit="media_upload_bytes"')).toBe(1);
      expect(await send(steady, 600_000)).toBe('200');
    } finally {
      await worker.stop();
    }
  });

  it("passes a peer's Retry-After on to the client", async () => {
    const { status, headers } = await download(
      bob,
      offered(() => raw('', { 'retry-after': '7' }, 429)),
    );
    expect([status, headers['retry-after']]).toEqual([429, '7']);
  });

  it('serves the legacy routes to anyone where they are on', async () => {
    const legacy = (uri: string, version = 'v3') =>
      b.anonymous.request('GET', `/_matrix/media/${version}/download/${tailOf(uri)}`);
    const own = await legacy(await upload(bob, 'open'), 'r0');
    expect(own).toMatchObject({ text: 'open', headers: { 'cache-control': 'public, max-age=31536000, immutable' } });
    const remote = await upload(alice, 'far');
    expect(outcomeOf(await legacy(`${remote}?allow_remote=false`))).toBe('404 M_NOT_FOUND');
    expect((await legacy(remote)).text).toBe('far');
  });

  it('answers a signed request in two parts, and no other', async () => {
    const mediaId = (await upload(alice, 'hello', 'text/plain', 'a.txt')).split('/').at(-1)!;
    const { body, headers } = await peer.request(a, 'GET', DOWNLOAD + mediaId);
    const boundary = /^multipart\/mixed; boundary=(\w+)$/.exec(String(headers['content-type']))![1];
    expect(body.toString().split(`--${boundary}`)).toEqual([
      '',
      '\r\nContent-Type: application/json\r\n\r\n{}\r\n',
      '\r\nContent-Type: text/plain\r\nContent-Disposition: inline; filename="a.txt"\r\n\r\nhello\r\n',
      '--\r\n',
    ]);
    expect((await peer.request(a, 'GET', DOWNLOAD + mediaId, undefined, [])).status).toBe(401);

    const imageId = (await upload(alice, await picture(64, 64).png().toBuffer())).split('/').at(-1);
    const small = await peer.request(a, 'GET', `/_matrix/federation/v1/media/thumbnail/${imageId}?width=8&height=8`);
    expect(small.body.includes((await thumbnail(alice, `mxc://${a.serverName}/${imageId}`, 8, 8)).bytes)).toBe(true);
  });

  it('fetches once for many readers, and again if the copy is lost', async () => {
    const text = 'near misses: \r\n--a \r\n-b --b\r\n';
    const uri = offered(() =>
      multipart('content-type: text/html\r\nContent-Disposition: inline; filename=x.html', text),
    );
    const asked = () => peer.received(DOWNLOAD + uri.split('/').at(-1)!).length;
    const answers = await Promise.all([1, 2, 3].map(() => download(bob, uri)));
    for (const answer of answers)
      expect(answer).toMatchObject({ text, headers: { 'content-disposition': 'attachment; filename="x.html"' } });
    expect(asked()).toBe(1);
    rmSync(join(b.folder, 'media', pathOf(digestOf(text))));
    expect((await download(bob, uri)).text).toBe(text);
    expect(asked()).toBe(2);
  });

  it('follows a Location part and then redirects, but not to an address that is denied', async () => {
    peer.on('GET', '/cdn/first', () => raw('', { location: '/cdn/second' }, 307));
    peer.on('GET', '/cdn/second', () => raw('moved', { 'content-type': 'text/csv' }));
    const leadingTo = (url: string) =>
      download(
        alice,
        offered(() => multipart(`Location: ${url}`, '')),
      );
    expect(await leadingTo(`https://${peer.serverName}/cdn/first`)).toMatchObject({
      text: 'moved',
      headers: { 'content-type': 'text/csv' },
    });

    await using denied = await Site.start('127.0.0.2');
    expect(outcomeOf(await leadingTo(denied.url.replace('http:', 'https:')))).toBe('502 M_UNKNOWN');
    expect(denied.connections).toBe(0);
  });

  it('falls back to the legacy route of an older server, and only of one', async () => {
    const legacy = `/_matrix/media/v3/download/${peer.serverName}/`;
    peer.on('GET', legacy, () => raw('old', { 'content-type': 'text/plain' }));
    expect((await download(alice, `mxc://${peer.serverName}/unrouted`)).text).toBe('old');
    expect(peer.received(legacy)[0]!.query.get('allow_remote')).toBe('false');
    expect(
      outcomeOf(
        await download(
          alice,
          offered(() => ({ status: 404, body: { errcode: 'M_NOT_FOUND' } })),
        ),
      ),
    ).toBe('404 M_NOT_FOUND');
    expect(peer.received(legacy)).toHaveLength(1);
  });

  it.each([
    ['cut short', multipart('Content-Type: text/plain', 'half', ''), '502 M_UNKNOWN'],
    ['not multipart', raw('{}'), '502 M_UNKNOWN'],
    ['too large', multipart('Content-Type: text/plain', Buffer.alloc(MAX_UPLOAD + 1)), '502 M_TOO_LARGE'],
    ['a 401', { status: 401, body: { errcode: 'M_UNKNOWN_TOKEN' } }, '502 M_UNKNOWN'],
  ])('stores nothing of an answer that is %s', async (_what, answer, outcome) => {
    const before = filesOf(a);
    expect(
      outcomeOf(
        await download(
          alice,
          offered(() => answer),
        ),
      ),
    ).toBe(outcome);
    expect(filesOf(a)).toEqual(before);
  });

  it('neither fetches nor serves the media of a blocked server', async () => {
    const [cached, fresh] = [offered(() => multipart('X: y', 'cached')), offered(() => multipart('X: y', 'fresh'))];
    expect((await download(alice, cached)).text).toBe('cached');
    const strict = await a.worker('media', { GANGLION_PREVENT_MEDIA_DOWNLOADS_FROM: `["${peer.serverName}"]` }).start();
    const asked = peer.requests.length;
    for (const uri of [cached, fresh])
      expect(outcomeOf(await download(alice.via(strict), uri))).toBe('404 M_NOT_FOUND');
    expect(peer.requests).toHaveLength(asked);
    await strict.stop();
  });
}
