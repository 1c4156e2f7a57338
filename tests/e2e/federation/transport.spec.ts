import { once } from 'node:events';
import { createServer, type RequestListener, type ServerResponse } from 'node:http';
import { createServer as createSecureServer } from 'node:https';
import { FederationClient, FederationError, federationPath, ServerPolicy } from '@ganglion/peers';
import { HttpError, jsonObject, Outbound } from '@ganglion/platform';
import { canonicalJson, parseJson } from '@ganglion/protocol';
import { z } from 'zod';
import { LOCALHOST } from '../../harness/certificate.ts';
import { listenOnLoopback, NameServer, Proxy } from '../../harness/network.ts';
import { Peer } from '../../harness/peer.ts';
import { until } from '../../harness/until.ts';
import { useAuthorities, useReplicas, type Overrides } from './transport-context.ts';

useAuthorities([LOCALHOST.cert]);
const replica = useReplicas();
const names = new NameServer();
let dns_servers: string[];
beforeAll(async () => (dns_servers = [await names.start()]));
afterAll(() => names.stop());

const stops: (() => unknown)[] = [];
afterEach(() => Promise.all(stops.splice(0).map((stop) => stop())));

const outbound = async (overrides?: Overrides) => (await replica({ dns_servers, ...overrides })).get(Outbound);

async function site(listener: RequestListener = (_, response) => response.end('hello'), address?: string, tls = false) {
  const server = tls ? createSecureServer(LOCALHOST, listener) : createServer(listener);
  const port = await listenOnLoopback(server, address);
  const host = tls ? 'https://localhost' : `http://${address ?? '127.0.0.1'}`;
  const started = { port, url: `${host}:${port}`, connections: 0 };
  server.on('connection', () => started.connections++);
  stops.push(() => server.close().closeAllConnections());
  return started;
}

const redirectTo =
  (location: string): RequestListener =>
  (_, response) =>
    response.writeHead(302, { location }).end();

describe('the deny list', () => {
  it.each(['127.0.0.1', 'localhost', 'inside.test', '0x7f.1', '2130706433', '[::ffff:127.0.0.1]'])(
    'keeps a request from %s',
    async (host) => {
      names.addresses.set('inside.test', '127.0.0.1');
      const target = await site();
      const client = await outbound({ ip_range_allowlist: [] });
      await expect(client.request({ url: `http://${host}:${target.port}` })).rejects.toMatchObject({ kind: 'denied' });
      expect(target.connections).toBe(0);
    },
  );

  it('applies to each redirect', async () => {
    const denied = await site(undefined, '127.0.0.2');
    const { url } = await site(redirectTo(denied.url));
    await expect((await outbound()).request({ url, redirects: 1 })).rejects.toMatchObject({ kind: 'denied' });
    expect(denied.connections).toBe(0);
  });

  it('applies to each new connection, when a name has changed its address', async () => {
    const { port } = await site((_, response) => response.writeHead(200, { connection: 'close' }).end());
    const client = await outbound();
    names.addresses.set('moving.test', '127.0.0.1');
    expect((await client.request({ url: `http://moving.test:${port}` })).status).toBe(200);
    names.addresses.set('moving.test', '127.0.0.2');
    await expect(client.request({ url: `http://moving.test:${port}` })).rejects.toMatchObject({ kind: 'denied' });
  });
});

describe('a request', () => {
  it('follows redirects only when asked, and not for ever', async () => {
    const [client, { url }] = [await outbound(), await site(redirectTo('/again'))];
    expect((await client.request({ url })).status).toBe(302);
    await expect(client.request({ url, redirects: 3 })).rejects.toThrow('More than 3 redirects');
  });

  it('takes no credentials to another origin, and does not leave HTTPS', async () => {
    const echo = await site(({ headers }, response) => response.end(`${headers.authorization} ${headers.accept}`));
    const [client, headers] = [await outbound(), { authorization: 'secret', accept: 'text/plain' }];
    const answer = await client.request({ url: (await site(redirectTo(echo.url))).url, headers, redirects: 1 });
    expect([answer.url, String(answer.body)]).toEqual([`${echo.url}/`, 'undefined text/plain']);
    const { url } = await site(redirectTo(echo.url), undefined, true);
    await expect(client.request({ url, redirects: 1 })).rejects.toMatchObject({ kind: 'invalid' });
  });

  it('caps the size of the answer', async () => {
    const [client, { url }] = [await outbound(), await site()];
    expect(String((await client.request({ url, maxBytes: 5 })).body)).toBe('hello');
    await expect(client.request({ url, maxBytes: 4 })).rejects.toMatchObject({ kind: 'too_large' });
  });

  it.each<[string, RequestListener, string]>([
    ['never begins', () => undefined, 'timeout'],
    ['never ends', (_, response) => response.write('a'), 'timeout'],
    ['is cut short', (_, response) => response.write('a', () => response.destroy()), 'broken'],
  ])('fails if the answer %s', async (_, listener, kind) => {
    const request = { url: (await site(listener)).url, timeoutMs: kind === 'timeout' ? 100 : undefined };
    await expect((await outbound()).request(request)).rejects.toMatchObject({ kind });
  });

  it('streams an answer before it is complete, and hangs up when the reader does', async () => {
    let open: ServerResponse | undefined;
    const { url } = await site((_, response) => (open = response).write('first'));
    const { body } = await (await outbound()).stream({ url });
    expect(String((await once(body, 'data'))[0])).toBe('first');
    body.destroy();
    await once(open!, 'close');
  });

  it('waits at max_concurrent_requests only behind those to the same host', async () => {
    const held: ServerResponse[] = [];
    const [slow, live] = [await site((_, response) => held.push(response)), await site()];
    const [client, cancel] = [await outbound({ max_concurrent_requests: 2 }), new AbortController()];
    const waiting = [1, 2, 3].map(() => client.request({ url: slow.url }));
    const cancelled = client.request({ url: slow.url, signal: cancel.signal });
    await until('two requests', () => held.length === 2);
    expect((await client.request({ url: live.url })).status).toBe(200);
    cancel.abort();
    await expect(cancelled).rejects.toMatchObject({ kind: 'aborted' });
    expect(slow.connections).toBe(2);
    held[0]!.end();
    await until('the third request', () => held.length === 3);
    for (const response of held) response.end();
    await Promise.all(waiting);
  });
});

describe.each([
  ['http', 'http', 'localhost'],
  ['https', 'https', 'localhost'],
  ['socks5', 'socks', '127.0.0.1'],
  ['socks5h', 'socks', 'localhost'],
] as const)('a proxy at %s://', (scheme, kind, askedFor) => {
  async function proxyTo(port: number, login = '') {
    const proxy = new Proxy(kind, () => port);
    stops.push(() => proxy.stop());
    return { proxy, url: `${scheme}://${login}${await proxy.start()}` };
  }

  it.each([true, false])('carries requests, with a password (TLS: %s)', async (tls) => {
    const { port } = await site(undefined, undefined, tls);
    const { proxy, url } = await proxyTo(port, 'user:p%40ss@');
    const request = { url: `${tls ? 'https' : 'http'}://localhost:${port}` };
    const settings = { proxy: { global: { url } }, ip_range_allowlist: ['127.0.0.1', '::1'] };
    proxy.login = 'user:other';
    await expect((await outbound(settings)).request(request)).rejects.toMatchObject({ kind: 'unreachable' });
    proxy.login = 'user:p@ss';
    expect(String((await (await outbound(settings)).request(request)).body)).toBe('hello');
    expect(proxy.asked).toEqual([`${askedFor}:${port}`]);
  });

  it('is chosen by domain, and alone looks up an onion address', async () => {
    const { port } = await site();
    const [tor, other] = [await proxyTo(port), await proxyTo(port)];
    const by_domain = [{ url: tor.url, include: ['*.onion'], exclude: ['*.clear.onion'] }];
    const client = await outbound({ proxy: { by_domain, global: { url: other.url } } });
    for (const host of ['a.onion', 'b.clear.onion']) await client.request({ url: `http://${host}` });
    expect([tor.proxy.asked, other.proxy.asked]).toEqual([['a.onion:80'], ['b.clear.onion:80']]);
    expect(names.asked.filter((name) => name.endsWith('onion'))).toEqual([]);
  });

  it('is no way around the deny list', async () => {
    const { port } = await site();
    const { proxy, url } = await proxyTo(port);
    const client = await outbound({ proxy: { global: { url } }, ip_range_allowlist: [] });
    for (const host of scheme === 'socks5h' ? ['127.0.0.1'] : ['127.0.0.1', 'localhost']) {
      await expect(client.request({ url: `http://${host}:${port}` })).rejects.toMatchObject({ kind: 'denied' });
    }
    expect(proxy.asked).toEqual([]);
  });
});

describe('the federation client', () => {
  const path = '/_matrix/key/test';
  let peer: Peer;
  beforeAll(async () => (peer = await Peer.start()));
  afterAll(() => peer.stop());

  async function failure(answer: object, overrides?: Overrides): Promise<FederationError> {
    peer.on('GET', path, () => answer);
    const client = (await replica(overrides)).get(FederationClient);
    const request = client.request(peer.serverName, {
      method: 'GET',
      path,
      schema: z.object({ ok: z.boolean() }),
      maxBytes: 200,
    });
    const error: any = await request.catch((thrown: unknown) => thrown);
    expect(error).toBeInstanceOf(FederationError);
    expect(error).not.toBeInstanceOf(HttpError);
    return error;
  }

  it('encodes paths and queries, and changes no number', async () => {
    const text = '{"10":1.0,"9":9223372036854775807}';
    peer.on('PUT', path, ({ body }) => body);
    const answer = await (await replica()).get(FederationClient).request(peer.serverName, {
      method: 'PUT',
      path: federationPath`/_matrix/key/test/${'#a/b?:c'}`,
      query: { v: ['1', '&+'], none: undefined },
      body: jsonObject.parse(parseJson(text)),
      schema: jsonObject,
    });
    expect(canonicalJson(answer, { lenientNumbers: true })).toBe(text);
    const { path: seen, query } = peer.requests.at(-1)!;
    expect([seen, query.toString()]).toEqual([`${path}/#a/b?:c`, 'v=1&v=%26%2B']);
  });

  it.each([
    [403, { errcode: 'M_FORBIDDEN', error: 'No' }, [403, false, 403, 'M_FORBIDDEN']],
    [404, { errcode: 'M_NOT_FOUND' }, [404, false, 404, 'M_NOT_FOUND']],
    [401, { errcode: 'M_UNKNOWN_TOKEN' }, [401, false, 502, 'M_UNKNOWN']],
    [405, { errcode: 'M_UNRECOGNIZED' }, [405, true, 502, 'M_UNKNOWN']],
    [404, Buffer.from('<html>'), [404, true, 502, 'M_UNKNOWN']],
    [200, Buffer.from([0xff]), [502, false, 502, 'M_UNKNOWN']],
    [200, { ok: 'no' }, [502, false, 502, 'M_UNKNOWN']],
    [200, { ok: true, long: 'x'.repeat(200) }, [502, false, 502, 'M_UNKNOWN']],
  ])('reports a bad answer (%#: %i)', async (status, body, expected) => {
    const error = await failure({ status, body });
    expect([error.status, error.isUnrecognized, error.toClientError().status, error.toClientError().errcode]).toEqual(
      expected,
    );
  });

  it.each<[Overrides, number]>([
    [{ allow_federation: false }, 403],
    [{ forbidden_remote_server_names: ['localhost'] }, 403],
    [{ allowed_remote_server_names: ['*.test'] }, 403],
    [{ ip_range_allowlist: [] }, 502],
  ])('sends nothing under %j', async (overrides, status) => {
    const before = peer.requests.length;
    const error = await failure({ ok: true }, overrides);
    expect([error.status, error.toClientError().status, peer.requests.length]).toEqual([undefined, status, before]);
  });

  it('matches the lists of servers whatever the case, port or final dot', async () => {
    const settings = { allowed_remote_server_names: ['*.test'], forbidden_remote_server_names: ['bad.test', '*:81'] };
    const policy = (await replica(settings)).get(ServerPolicy);
    const servers = ['a.test', 'a.test:80', 'a.test:81', 'BAD.test', 'bad.test.:8448', 'a.example', 'a/b.test'];
    expect(servers.filter((name) => policy.allows(name))).toEqual(['a.test', 'a.test:80']);
  });
});
