import { query, type Client } from '../../harness/client.ts';
import type { Cluster } from '../../harness/cluster.ts';
import { digestOf, download, MEDIA, outcomeOf, picture } from '../../harness/media.ts';
import { Site } from './site.ts';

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

  it('reaches no denied address, be it named, redirected to or given for the image', async () => {
    await using denied = await Site.start('127.0.0.2');
    const secret = denied.page('/secret', image, 'image/png');
    expect(outcomeOf(await preview(secret))).toBe('403 M_FORBIDDEN');
    expect(outcomeOf(await preview(site.redirect('/inward', secret)))).toBe('403 M_FORBIDDEN');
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
