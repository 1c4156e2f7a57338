import { brotliCompressSync, deflateRawSync, deflateSync, gzipSync, zstdCompressSync } from 'node:zlib';
import { query, type Client } from '../../harness/client.ts';
import type { Cluster } from '../../harness/cluster.ts';
import { digestOf, download, MEDIA, outcomeOf, picture } from '../../harness/media.ts';
import { Peer } from '../../harness/peer.ts';
import { Site } from './site.ts';

const PAGE = '<!doctype html><title>Grüße</title>';
const KOI8 = Buffer.from('<title>\xde\xc1\xca</title>', 'latin1');

export function previewsSuite(withoutPreviews: Cluster, cluster: Cluster): void {
  let user: Client;
  let site: Site;
  let image: Buffer;
  beforeAll(async () => {
    [user, site, image] = await Promise.all([cluster.user(), Site.start(), picture(120, 40).png().toBuffer()]);
  });
  afterAll(() => site[Symbol.asyncDispose]());
  const preview = (url: string, client = user) => client.request('GET', `${MEDIA}/preview_url${query({ url })}`);

  it('is off by default', async () => {
    expect(outcomeOf(await preview(site.page('/off', ''), await withoutPreviews.user()))).toBe('403 M_FORBIDDEN');
    expect(site.connections).toBe(0);
  });

  it('gives the OpenGraph data with a copy of the image, and asks the site once', async () => {
    site.page('/a/logo.png', image, 'image/png');
    site.page(
      '/a/page',
      '<meta property="og:title" content="Tea &amp; cake"><meta property="og:image" content="logo.png"><meta property="og:image:width" content="9">',
    );
    const url = site.redirect('/short', '/a/page');
    const { body } = await preview(url);
    expect(body).toEqual({
      'og:title': 'Tea & cake',
      'og:image': expect.stringContaining(`mxc://${cluster.serverName}/`),
      'og:image:type': 'image/png',
      'og:image:width': 120,
      'og:image:height': 40,
      'matrix:image:size': image.length,
    });
    expect(digestOf((await download(user, body['og:image'])).bytes)).toBe(digestOf(image));
    expect((await preview(`${url}#fragment`)).body).toEqual(body);
    expect(site.requested).toEqual(['/short', '/a/page', '/a/logo.png']);
  });

  it('previews an image, a page in another charset, and the start of a huge page', async () => {
    expect((await preview(site.page('/direct', image, 'image/png'))).body).toMatchObject({ 'og:image:width': 120 });
    const japanese = Buffer.concat([Buffer.from('<title>'), Buffer.from('93fa967b', 'hex'), Buffer.from('</title>')]);
    expect((await preview(site.page('/sjis', japanese, 'text/html; charset=Shift_JIS'))).body).toEqual({
      'og:title': '日本',
    });
    expect((await preview(site.page('/huge', `<title>Long</title>${' '.repeat(5e6)}<p>Unread`))).body).toEqual({
      'og:title': 'Long',
    });
  });

  const packed = (path: string, coding: string, bytes: Buffer) =>
    site.page(path, bytes, 'text/html', { 'content-encoding': coding });

  it.each<[string, (path: string) => string]>([
    ['is in gzip', (path) => packed(path, 'gzip', gzipSync(PAGE))],
    ['is in gzip, without the end', (path) => packed(path, 'GZIP', gzipSync(PAGE).subarray(0, -6))],
    ['is in deflate', (path) => packed(path, 'deflate', deflateSync(PAGE))],
    ['is in raw deflate', (path) => packed(path, 'deflate', deflateRawSync(PAGE))],
    ['is in Brotli', (path) => packed(path, 'br', brotliCompressSync(PAGE))],
    ['is in Zstandard', (path) => packed(path, 'zstd', zstdCompressSync(PAGE))],
    ['unpacks to 20 MB', (path) => packed(path, 'gzip', gzipSync(PAGE + ' '.repeat(2e7) + '<p>Unread'))],
    ['names a charset as its coding', (path) => packed(path, 'UTF-8', Buffer.from(PAGE))],
    ['has an empty type', (path) => site.page(path, PAGE, '')],
    ['has the type of any file', (path) => site.page(path, PAGE, 'application/octet-stream')],
    ['has two types', (path) => site.page(path, PAGE, 'text/plain, text/html')],
    ['has long headers', (path) => site.page(path, PAGE, 'text/html', { link: 'x'.repeat(40_000) })],
    ['has another charset in a comment', (path) => site.page(path, `<!-- <meta charset="koi8-r"> -->${PAGE}`)],
    ['has its title in an open header', (path) => site.page(path, `<header>${PAGE}`)],
    [
      'breaks off',
      (path) =>
        site.on(path, (_, response) => {
          response.writeHead(200, { 'content-length': 9999 }).write(PAGE, () => response.socket?.end());
        }),
    ],
    [
      'is ten redirects away',
      (path) => [...Array(10).keys()].reduce((to, n) => site.redirect(`${path}/${n}`, to), site.page(path, PAGE)),
    ],
    [
      'is behind a redirect in UTF-8',
      (path) => site.page('/%C3%BC', PAGE) && site.redirect(path, Buffer.from('/ü').toString('latin1')),
    ],
    [
      'is behind a refresh',
      (path) => site.page(path, `<meta http-equiv="Refresh" content="0; URL='${site.page(`${path}/to`, PAGE)}'">`),
    ],
  ])('reads a page that %s', async (name, serve) => {
    expect((await preview(serve(`/${name.replace(/\W/g, '-')}`))).body).toEqual({ 'og:title': 'Grüße' });
  });

  it('reads a page that HTTPS redirects to', async () => {
    const secure = await Peer.start();
    secure.on('GET', '/cdn/', () => ({ status: 301, headers: { location: site.page('/plain', PAGE) } }));
    const { body } = await preview(`https://${secure.serverName}/cdn/short`).finally(() => secure.stop());
    expect(body).toEqual({ 'og:title': 'Grüße' });
  });

  it.each([
    ['in single quotes', "text/html; charset='koi8-r'", ''],
    ['twice', 'text/html; charset=koi8-r, text/html', ''],
    ['after a long script', 'text/html', `<script>${' '.repeat(50_000)}</script><meta charset=koi8-r>`],
  ])('reads a page whose charset is given %s', async (name, type, start) => {
    const url = site.page(`/${name.replace(/\W/g, '-')}`, Buffer.concat([Buffer.from(start), KOI8]), type);
    expect((await preview(url)).body).toEqual({ 'og:title': 'чай' });
  });

  it('knows an image by its bytes, finds one by the base URL, and says nothing of other files', async () => {
    for (const type of ['application/octet-stream', 'text/html']) {
      expect((await preview(site.page(`/b/${type}`, image, type))).body).toMatchObject({ 'og:image:width': 120 });
    }
    const based = site.page('/based', '<base href="/b/"><meta property="og:image" content="text/html">');
    expect((await preview(based)).body).toMatchObject({ 'og:image:width': 120 });
    expect((await preview(site.page('/notes', `Write ${PAGE}`, 'text/plain'))).body).toEqual({});
  });

  it('reaches no denied address, be it named, redirected to or given for the image', async () => {
    await using denied = await Site.start('127.0.0.2');
    const secret = denied.page('/secret', image, 'image/png');
    expect(outcomeOf(await preview(secret))).toBe('403 M_FORBIDDEN');
    expect(outcomeOf(await preview(site.redirect('/inward', secret)))).toBe('403 M_FORBIDDEN');
    const refresh = site.page('/onward', `<meta http-equiv="refresh" content="0; url=${secret}">`);
    expect((await preview(refresh)).body).toEqual({});
    const page = site.page('/sly', `<title>Sly</title><meta property="og:image" content="${secret}">`);
    expect((await preview(page)).body).toEqual({ 'og:title': 'Sly' });
    expect(denied.connections).toBe(0);
  });

  it('says what is wrong with a URL', async () => {
    expect(outcomeOf(await preview('not a URL'))).toBe('400 M_INVALID_PARAM');
    expect(outcomeOf(await preview(site.url.replace('http', 'ftp')))).toBe('400 M_INVALID_PARAM');
    expect(outcomeOf(await preview(`${site.url}/missing`))).toBe('502 M_UNKNOWN');
    expect(outcomeOf(await preview(site.redirect('/loop', '/loop')))).toBe('502 M_UNKNOWN');
  });
}
