import { randomBytes } from 'node:crypto';
import { Readable } from 'node:stream';
import { parse } from 'content-disposition';
import { path, type Client } from '../../harness/client.ts';
import type { Cluster } from '../../harness/cluster.ts';
import { digestOf, download, MEDIA, outcomeOf, tailOf, upload, UPLOAD } from '../../harness/media.ts';
import { until } from '../../harness/until.ts';
import { filesOf, MAX_UPLOAD, pathOf } from './setting.ts';

export function transfersSuite(cluster: Cluster): void {
  let alice: Client;
  let bob: Client;
  beforeAll(async () => {
    [alice, bob] = await Promise.all([cluster.user(), cluster.user()]);
  });

  it('serves on each replica what another took in, whole or in chunks, and stores equal bytes once', async () => {
    const bytes = randomBytes(MAX_UPLOAD);
    const before = filesOf(cluster);
    const chunked = await bob.request('POST', UPLOAD, Readable.from([bytes.subarray(0, 5), bytes.subarray(5)]));
    const uris = [await upload(alice, bytes, 'video/mp4'), chunked.body.content_uri];
    expect(uris[0]).not.toBe(uris[1]);
    for (const worker of [cluster.gateway, ...cluster.mediaWorkers]) {
      const answers = await Promise.all(uris.map((uri) => download(bob.via(worker), uri)));
      expect(answers.map((answer) => [answer.headers['content-type'], digestOf(answer.bytes)])).toEqual([
        ['video/mp4', digestOf(bytes)],
        ['application/octet-stream', digestOf(bytes)],
      ]);
    }
    expect(filesOf(cluster)).toEqual([...before, pathOf(digestOf(bytes))].sort());
  });

  it('takes an empty file, and states its limit', async () => {
    expect(await download(alice, await upload(alice, ''))).toMatchObject({ status: 200, text: '' });
    for (const base of [MEDIA, '/_matrix/media/v3'])
      expect(await alice.get(`${base}/config`)).toEqual({ 'm.upload.size': MAX_UPLOAD });
  });

  it.each(['plain name.txt', 'a;b "c" \\ 100%25.txt', '../../отчёт 日本語 🐔.txt', 'line\r\nx-injected: 1\u0000'])(
    'keeps the file name %j',
    async (name) => {
      const uri = await upload(alice, 'named', 'text/plain', name);
      const { headers } = await download(bob, uri);
      expect(parse(String(headers['content-disposition']))).toEqual({ type: 'inline', parameters: { filename: name } });
      const renamed = await bob.request('GET', `${MEDIA}/download/${tailOf(uri)}` + path`/${`new ${name}`}`);
      expect(parse(String(renamed.headers['content-disposition'])).parameters.filename).toBe(`new ${name}`);
    },
  );

  it.each([
    ['Text/Plain; charset=utf-8', 'Text/Plain; charset=utf-8', 'inline'],
    ['text/html', 'text/html', 'attachment'],
    ['image/svg+xml', 'image/svg+xml', 'attachment'],
    ['audio/ogg; codecs="opus, vorbis"', 'audio/ogg; codecs="opus, vorbis"', 'inline'],
    ['text/plain;, text/html', 'application/octet-stream', 'attachment'],
    ['nonsense', 'application/octet-stream', 'attachment'],
  ])('serves %s as %s, %s, in a sandbox', async (given, served, disposition) => {
    expect((await download(bob, await upload(alice, '<script></script>', given))).headers).toMatchObject({
      'content-type': served,
      'content-disposition': disposition,
      'content-security-policy': expect.stringMatching(/^sandbox; default-src 'none'/),
      'cross-origin-resource-policy': 'cross-origin',
      'x-content-type-options': 'nosniff',
      'cache-control': 'private, max-age=31536000, immutable',
    });
  });

  it('answers ranges, conditions and HEAD', async () => {
    const uri = await upload(alice, '0123456789');
    const etag = String((await download(bob, uri)).headers.etag);
    const part = async (headers: Record<string, string>) => {
      const { status, text, headers: answered } = await download(bob, uri, headers);
      return [status, status < 400 ? text : answered['cache-control'], answered['content-range']];
    };
    expect(await part({ range: 'bytes=2-4' })).toEqual([206, '234', 'bytes 2-4/10']);
    expect(await part({ range: 'bytes=7-99', 'if-range': etag })).toEqual([206, '789', 'bytes 7-9/10']);
    expect(await part({ range: 'bytes=-2' })).toEqual([206, '89', 'bytes 8-9/10']);
    expect(await part({ range: 'bytes=-20' })).toEqual([206, '0123456789', 'bytes 0-9/10']);
    expect(await part({ range: 'bytes=10-' })).toEqual([416, 'no-store', 'bytes */10']);
    expect(await part({ range: 'bytes=2-4', 'if-range': '"other"' })).toEqual([200, '0123456789', undefined]);
    expect(await part({ range: 'lines=1' })).toEqual([200, '0123456789', undefined]);
    expect(await part({ 'if-none-match': `"other", W/${etag}` })).toEqual([304, '', undefined]);
    const head = await bob.request('HEAD', `${MEDIA}/download/${tailOf(uri)}`);
    expect(head).toMatchObject({ status: 200, text: '', headers: { 'content-length': '10', etag } });
  });

  it('needs an access token, and a well-formed URI', async () => {
    const uri = await upload(alice, 'private');
    expect(outcomeOf(await download(cluster.anonymous, uri))).toBe('401 M_MISSING_TOKEN');
    expect(await cluster.anonymous.outcome('POST', UPLOAD, randomBytes(300_000))).toBe('401 M_MISSING_TOKEN');
    expect(await bob.outcome('GET', `/_matrix/media/v3/download/${tailOf(uri)}`)).toBe('404 M_NOT_FOUND');
    expect(outcomeOf(await download(bob, `${uri}x`))).toBe('404 M_NOT_FOUND');
    expect(outcomeOf(await download(bob, `${uri}%2F..%2Fx`))).toBe('400 M_INVALID_PARAM');
    expect(outcomeOf(await download(bob, 'mxc://no%20server/x'))).toBe('400 M_INVALID_PARAM');
    expect(await bob.outcome('PATCH', UPLOAD)).toBe('405 M_UNRECOGNIZED');
  });

  it('lets a download wait for the upload to a created URI, which only its creator may fill, once', async () => {
    const { content_uri: uri, unused_expires_at: expiry } = await alice.post('/_matrix/media/v1/create');
    expect(expiry).toBeGreaterThan(Date.now());
    const target = `${UPLOAD}/${tailOf(uri)}`;
    expect(outcomeOf(await download(bob, `${uri}?timeout_ms=0`))).toBe('504 M_NOT_YET_UPLOADED');
    expect(await bob.outcome('PUT', target, 'stolen')).toBe('403 M_FORBIDDEN');
    expect(await alice.outcome('PUT', `${target}x`, 'astray')).toBe('404 M_NOT_FOUND');

    const [first, second] = cluster.mediaWorkers;
    const waiting = download(bob.via(first!), uri);
    await until(
      'the download to wait',
      async () => (await first!.metric('ganglion_queue_depth{queue="awaited_uploads"')) > 0,
    );
    const outcomes = await Promise.all(['one', 'two'].map((text) => alice.via(second!).outcome('PUT', target, text)));
    expect(outcomes.toSorted()).toEqual(['200', '409 M_CANNOT_OVERWRITE_MEDIA']);
    const [winner, loser] = outcomes[0] === '200' ? ['one', 'two'] : ['two', 'one'];
    expect((await waiting).text).toBe(winner);
    expect(filesOf(cluster)).not.toContain(pathOf(digestOf(loser)));
  });

  it('limits the URIs that await their upload, until they expire', async () => {
    const user = await cluster.user();
    const create = () => user.request('POST', '/_matrix/media/v1/create', {});
    const answers = await Promise.all(Array.from({ length: 22 }, create));
    expect(answers.map(outcomeOf).filter((outcome) => outcome !== '200')).toEqual(
      Array(2).fill('429 M_LIMIT_EXCEEDED'),
    );
    await cluster.sql('update media set expires_at = now() where uploader = $1', [user.userId]);
    const expired = answers.find(({ status }) => status === 200)!.body.content_uri;
    expect(await user.outcome('PUT', `${UPLOAD}/${tailOf(expired)}`, 'late')).toBe('404 M_NOT_FOUND');
    expect(outcomeOf(await create())).toBe('200');
  });
}
