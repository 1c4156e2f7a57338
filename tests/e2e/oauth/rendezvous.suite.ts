import { RENDEZVOUS_PATH } from '@ganglion/platform';
import { createClient } from 'matrix-js-sdk';
import { MSC4108RendezvousSession } from 'matrix-js-sdk/lib/rendezvous/transports/MSC4108RendezvousSession.js';
// It silences the SDK's log.
import '../../clients/sdk.ts';
import { Client, type Answer } from '../../harness/client.ts';
import type { Worker } from '../../harness/worker.ts';
import { PUBLIC_URL } from '../accounts/setting.ts';
import type { OAuthSetting } from './setting.ts';

const TEXT = { 'content-type': 'text/plain' };

const outcomeOf = ({ status, body }: Answer): string => `${status} ${body.errcode ?? ''}`.trim();

/** A `fetch` that reaches one replica, whatever host is named. */
const fetchAt = (replica: Worker) =>
  (async (url: string, { method = 'GET', body, headers }: any) => {
    const answer = await new Client(replica.address).raw(method, new URL(url).pathname, body, headers);
    return new Response(answer.text || null, { status: answer.status, headers: answer.headers as any });
  }) as typeof fetch;

export function rendezvousSuite({ cluster }: OAuthSetting): void {
  const post = (body = 'first', headers: Record<string, string> = TEXT, client = cluster.anonymous) =>
    client.raw('POST', RENDEZVOUS_PATH, body, headers);
  const get = (path: string, headers = {}) => cluster.anonymous.raw('GET', path, undefined, headers);
  const put = (path: string, tag: string, body = 'second') =>
    cluster.anonymous.raw('PUT', path, body, { ...TEXT, 'if-match': tag });
  const create = async (...args: Parameters<typeof post>) => {
    const { body, headers } = await post(...args);
    return { path: new URL(body.url).pathname, tag: String(headers.etag) };
  };
  beforeEach(() => cluster.sql('truncate rendezvous_sessions'));

  it("carries matrix-js-sdk's messages between two replicas, through a kill and an emptied Redis", async () => {
    const [one, other] = cluster.clientApis as [Worker, Worker];
    const client = createClient({ baseUrl: cluster.url });
    const shown = new MSC4108RendezvousSession({ client, fetchFn: fetchAt(one) });
    await shown.send('');
    expect(shown.url).toMatch(`${PUBLIC_URL}${RENDEZVOUS_PATH}/`);
    const scanning = new MSC4108RendezvousSession({ url: shown.url!, fetchFn: fetchAt(other) });
    const waiting = shown.receive();
    await scanning.send('hello');
    expect(await waiting).toBe('hello');

    await shown.send('grüß dich');
    await one.stop('SIGKILL');
    await cluster.emptyRedis();
    expect(await scanning.receive()).toBe('grüß dich');
    await one.start();

    await shown.close();
    expect([await scanning.receive(), scanning.cancelled]).toEqual([undefined, true]);
  });

  it('gives the three headers that matrix-rust-sdk demands in every answer, and stores no ID', async () => {
    const created = await post();
    const [path, tag] = [new URL(created.body.url).pathname, String(created.headers.etag)];
    const answers = [created, await get(path), await get(path, { 'if-none-match': tag }), await put(path, tag)];
    expect(answers.map(({ status }) => status)).toEqual([201, 200, 304, 202]);
    expect(answers.map(({ headers }) => headers.etag === tag)).toEqual([true, true, true, false]);
    for (const { headers } of answers) {
      expect(headers).toMatchObject({ expires: created.headers.expires, 'cache-control': 'no-store, no-transform' });
      expect(Date.parse(String(headers['last-modified']))).toBeLessThan(Date.parse(String(headers.expires)));
    }
    expect(JSON.stringify(await cluster.sql('table rendezvous_sessions'))).not.toContain(path.split('/').at(-1));
  });

  it('lets one of several writers win, and the winner repeat its request', async () => {
    const { path, tag } = await create();
    const answers = await Promise.all(Array.from({ length: 8 }, (_, index) => put(path, tag, `from ${index}`)));
    const winner = answers.findIndex(({ status }) => status === 202);
    expect(
      answers.toSpliced(winner, 1).map(({ status, body }) => [status, body['org.matrix.msc4108.errcode']]),
    ).toEqual(Array.from({ length: 7 }, () => [412, 'M_CONCURRENT_WRITE']));
    expect((await put(path, tag, `from ${winner}`)).headers.etag).toBe(answers[winner]!.headers.etag);
    expect((await get(path)).text).toBe(`from ${winner}`);
  });

  it('knows its tags after a compressing proxy has changed them', async () => {
    for (const changed of [(tag: string) => `W/${tag}`, (tag: string) => tag.replace(/"$/, '-gzip"')]) {
      const { path, tag } = await create();
      expect((await get(path, { 'if-none-match': changed(tag) })).status).toBe(304);
      expect((await put(path, changed(tag))).status).toBe(202);
      expect((await get(path, { 'if-none-match': changed(tag) })).status).toBe(200);
    }
  });

  it("lets another origin's script use the tags", async () => {
    const { path } = await create();
    const preflight = await cluster.anonymous.raw('OPTIONS', path, undefined, {});
    expect(preflight.headers['access-control-allow-headers']).toMatch(/Content-Type.*If-Match, If-None-Match/);
    for (const { headers } of [await post(), await get(path)])
      expect(headers['access-control-expose-headers']).toContain('ETag');
  });

  it('hosts no page and no script', async () => {
    const { path } = await create('<script>alert(1)</script>');
    expect((await get(path, { 'sec-fetch-dest': 'empty' })).headers).toMatchObject({
      ...TEXT,
      'x-content-type-options': 'nosniff',
      'content-disposition': 'attachment',
      'content-security-policy': expect.stringContaining('sandbox'),
    });
    for (const destination of ['document', 'iframe', 'script'])
      expect(outcomeOf(await get(path, { 'sec-fetch-dest': destination }))).toBe('403 M_FORBIDDEN');
  });

  it('refuses other types, long messages, and writes that name no tag of its own', async () => {
    const { path, tag } = await create('x'.repeat(4096), { 'content-type': 'text/plain; charset=utf-8' });
    const write = (headers: Record<string, string>) => cluster.anonymous.raw('PUT', path, 'second', headers);
    expect(outcomeOf(await post('x', {}))).toBe('400 M_MISSING_PARAM');
    expect(outcomeOf(await post('x', { 'content-type': 'text/html' }))).toBe('400 M_INVALID_PARAM');
    expect(outcomeOf(await write({ 'content-type': 'text/html', 'if-match': tag }))).toBe('400 M_INVALID_PARAM');
    expect(outcomeOf(await post('x'.repeat(4097)))).toBe('413 M_TOO_LARGE');
    expect(outcomeOf(await put(path, tag, 'x'.repeat(4097)))).toBe('413 M_TOO_LARGE');
    expect(outcomeOf(await write(TEXT))).toBe('400 M_MISSING_PARAM');
    for (const other of ['*', '"2"', '"99999999999"'])
      expect(outcomeOf(await put(path, other, 'x'.repeat(4096)))).toBe('412 M_UNKNOWN');
    expect((await get(path)).headers.etag).toBe(tag);
  });

  it('carries a hundred messages and no more', async () => {
    const { path } = await create();
    await cluster.sql('update rendezvous_sessions set version = 99');
    const last = await put(path, String((await get(path)).headers.etag));
    expect([last, await put(path, String(last.headers.etag))].map(outcomeOf)).toEqual(['202', '403 M_FORBIDDEN']);
  });

  it('forgets a session that has expired, and housekeeping deletes it', async () => {
    const { path, tag } = await create();
    await cluster.sql('update rendezvous_sessions set expires_at = now()');
    const live = await create();
    const answers = [await get(path), await put(path, tag), await cluster.anonymous.raw('DELETE', path, undefined, {})];
    expect(new Set(answers.map(outcomeOf))).toEqual(new Set(['404 M_NOT_FOUND']));
    await cluster.housekeeping(async () => (await cluster.sql('table rendezvous_sessions')).length === 1);
    expect((await get(live.path)).status).toBe(200);
  });

  it('makes room at the cost of the address that has the most', async () => {
    const oldest = await create();
    await cluster.sql(`
      insert into rendezvous_sessions (hash, network, content, expires_at)
      select n, '192.0.2.1', '', now() + interval '1 hour' + n * interval '1 ms' from generate_series(1, 4999) n`);
    const newest = await create();
    expect([(await get(oldest.path)).status, (await get(newest.path)).status]).toEqual([200, 200]);
    expect(await cluster.sql("select count(*)::int, bool_or(hash = '1') as kept from rendezvous_sessions")).toEqual([
      { count: 5000, kept: false },
    ]);
    const evicted = cluster.clientApis.map((each) => each.metric('ganglion_rendezvous_sessions_total{event="evicted"'));
    expect((await Promise.all(evicted)).reduce((sum, count) => sum + count)).toBe(1);
  });

  it('is off without OAuth, and limits the rate of each address', async () => {
    const replica = await cluster
      .worker('client-api', {
        GANGLION_OAUTH__ENABLED: 'false',
        GANGLION_RATE_LIMIT__ENABLED: 'true',
        GANGLION_RATE_LIMIT__RENDEZVOUS__BURST: '1',
        GANGLION_RATE_LIMIT__RENDEZVOUS__PER_SECOND: '0.001',
      })
      .start();
    const client = new Client(replica.address);
    const from = async (address: string) => outcomeOf(await post('', { ...TEXT, 'x-forwarded-for': address }, client));
    expect((await client.get('/_matrix/client/versions')).unstable_features['org.matrix.msc4108']).toBe(false);
    const { path, tag } = await create();
    for (const method of ['GET', 'PUT', 'DELETE'])
      expect(outcomeOf(await client.raw(method, path, undefined, { 'if-match': tag }))).toBe('404 M_UNRECOGNIZED');
    expect([await from('192.0.2.1'), await from('192.0.2.1'), await from('192.0.2.2')]).toEqual([
      '404 M_UNRECOGNIZED',
      '429 M_LIMIT_EXCEEDED',
      '404 M_UNRECOGNIZED',
    ]);
    await replica.stop();
  });
}
