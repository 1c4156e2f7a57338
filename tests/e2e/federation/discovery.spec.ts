import type { OutgoingHttpHeaders } from 'node:http';
import { createServer } from 'node:https';
import { createSecureContext, type TLSSocket } from 'node:tls';
import { FederationClient } from '@ganglion/peers';
import { z } from 'zod';
import { selfSigned } from '../../harness/certificate.ts';
import { listenOnLoopback, NameServer, Proxy } from '../../harness/network.ts';
import { until } from '../../harness/until.ts';
import { useAuthorities, useClock, useReplicas } from './transport-context.ts';

const HOUR_MS = 3_600_000;
const certificates = new Map(
  ['127.0.0.1', 'origin.test', 'delegate.test', 'target.test'].map((name) => [name, selfSigned(name)]),
);
useAuthorities([...certificates.values()].map(({ cert }) => cert));
const [replica, advance] = [useReplicas(), useClock()];

let wellKnown: Record<string, { status?: number; headers?: OutgoingHttpHeaders; body?: string }>;
let lookups: number;
let presented: string | undefined;
let names: NameServer;
let proxy: Proxy;
let port: number;
let settings: { dns_servers: string[]; proxy: { global: { url: string } } };

// One server plays every host, and a proxy leads to it, since a test cannot listen on ports 443 and 8448.
const server = createServer(
  {
    ...certificates.get('127.0.0.1'),
    SNICallback: (name, done) => done(null, createSecureContext(certificates.get(presented ?? name))),
  },
  ({ url, headers: { host = '' }, socket }, response) => {
    const seen = { host, certificate: (socket as TLSSocket).servername || undefined };
    const {
      status = 200,
      headers = {},
      body,
    } = url === '/echo' ? { body: JSON.stringify(seen) } : (wellKnown[host] ?? { status: 404 });
    if (url !== '/echo') lookups++;
    response.writeHead(status, { ...headers, connection: 'close' }).end(body);
  },
);
beforeAll(async () => (port = await listenOnLoopback(server)));
afterAll(() => server.close().closeAllConnections());

beforeEach(async () => {
  [wellKnown, lookups, presented, names] = [{}, 0, undefined, new NameServer()];
  proxy = new Proxy('socks', (target) => (target.startsWith('dead.') ? undefined : port));
  settings = { dns_servers: [await names.start()], proxy: { global: { url: `socks5h://${await proxy.start()}` } } };
});
afterEach(() => [names.stop(), proxy.stop()]);

const delegate = (to: string, headers = {}) =>
  (wellKnown['origin.test'] = { body: JSON.stringify({ 'm.server': to }), headers });
const srv = (name: string, at: number, priority = 0, weight = 0) => ({ name, port: at, priority, weight });

/** Gives a function that calls a server, and tells the address, the Host header and the TLS name that were used. */
async function caller(overrides = {}) {
  const client = (await replica({ ...settings, ...overrides })).get(FederationClient);
  const schema = z.object({ host: z.string(), certificate: z.string().optional() });
  return async (destination = 'origin.test') => {
    const { host, certificate } = await client.request(destination, { method: 'GET', path: '/echo', schema });
    return [proxy.asked.findLast((target) => !target.endsWith(':443')), host, certificate];
  };
}

describe('a name that leaves nothing to discover', () => {
  it.each([
    ['127.0.0.1', '127.0.0.1:8448', undefined],
    ['127.0.0.1:1234', '127.0.0.1:1234', undefined],
    ['delegate.test:1234', 'delegate.test:1234', 'delegate.test'],
  ])('is used as it is, directly and as a delegate: %s', async (name, address, certificate) => {
    const call = await caller();
    expect(await call(name)).toEqual([address, name, certificate]);
    expect(lookups).toBe(0);
    delegate(name);
    expect(await call()).toEqual([address, name, certificate]);
    expect(names.asked).toEqual([]);
  });
});

describe.each(['origin.test', 'delegate.test'])('SRV records of %s', (host) => {
  beforeEach(() => {
    if (host === 'origin.test') return;
    delegate(host);
    names.services.set('_matrix-fed._tcp.origin.test', [srv('ignored.test', 1)]);
  });

  it('are not needed for port 8448', async () => {
    expect(await (await caller())()).toEqual([`${host}:8448`, host, host]);
  });

  it('are read under _matrix-fed, and failing that under _matrix', async () => {
    names.services.set(`_matrix._tcp.${host}`, [srv('target.test', 2)]);
    expect(await (await caller())()).toEqual(['target.test:2', host, host]);
    names.services.set(`_matrix-fed._tcp.${host}`, [srv('target.test', 3)]);
    expect(await (await caller())()).toEqual(['target.test:3', host, host]);
  });

  it("do not make the target's certificate good enough", async () => {
    names.services.set(`_matrix-fed._tcp.${host}`, [srv('target.test', 3)]);
    const call = await caller();
    await call();
    presented = 'target.test';
    // A new replica has no TLS session to resume.
    await expect((await caller())(host)).rejects.toThrow(/does not match certificate/);
  });
});

describe('SRV targets', () => {
  const offer = (...records: ReturnType<typeof srv>[]) => names.services.set('_matrix-fed._tcp.origin.test', records);

  it('are tried by priority until one answers', async () => {
    offer(srv('target.test', 3, 30), srv('dead.test', 1, 10), srv('target.test', 2, 20));
    await (
      await caller()
    )();
    expect(proxy.asked).toEqual(['origin.test:443', 'dead.test:1', 'target.test:2']);
  });

  it('may say that there is no server', async () => {
    offer(srv('.', 0));
    await expect((await caller())()).rejects.toThrow('has no server');
  });

  it('are looked up and reached without a proxy', async () => {
    offer(srv('target.test', port));
    names.addresses.set('target.test', '127.0.0.1');
    expect(await (await caller({ proxy: {} }))()).toEqual([undefined, 'origin.test', 'origin.test']);
  });
});

describe('a well-known file', () => {
  it.each(['', '{"m.server":5}', '{"m.server":"https://delegate.test"}', '[]'])(
    'is skipped, and not asked for again, if it is %j',
    async (body) => {
      wellKnown['origin.test'] = { body };
      const call = await caller();
      await Promise.all([call(), call()]);
      expect([await call(), lookups]).toEqual([['origin.test:8448', 'origin.test', 'origin.test'], 1]);
    },
  );

  it('is followed through redirects, but not round a loop', async () => {
    wellKnown['target.test'] = delegate('delegate.test:1');
    wellKnown['origin.test'] = { status: 301, headers: { location: 'https://target.test/elsewhere' } };
    expect((await (await caller())())[0]).toBe('delegate.test:1');
    wellKnown['target.test'] = wellKnown['origin.test'];
    expect((await (await caller())())[0]).toBe('origin.test:8448');
  });

  it.each([
    [{}, 24],
    [{ 'cache-control': 'public, max-age=7200' }, 2],
    [{ 'cache-control': 'max-age=99999999' }, 48],
  ])('with %j is kept for %i hours', async (headers, hours) => {
    delegate('delegate.test:1', headers);
    const call = await caller();
    await call();
    delegate('delegate.test:2');
    advance((hours - 0.5) * HOUR_MS);
    await call();
    expect([(await call())[0], lookups]).toEqual(['delegate.test:1', 1]);
    advance(HOUR_MS);
    await until('the new delegate', async () => (await call())[0] === 'delegate.test:2');
  });

  it('outlasts an outage of its web site', async () => {
    delegate('delegate.test:1');
    const call = await caller();
    await call();
    wellKnown['origin.test'] = { status: 503 };
    await until('two failed lookups', async () => {
      advance(25 * HOUR_MS);
      await call();
      return lookups >= 3;
    });
    expect((await call())[0]).toBe('delegate.test:1');
  });

  it('is read again when its delegate does not answer', async () => {
    delegate('dead.test:1');
    const call = await caller();
    await expect(call()).rejects.toThrow('Cannot connect');
    delegate('delegate.test:2');
    advance(0.1 * HOUR_MS);
    expect((await until('the new delegate', () => call()))[0]).toBe('delegate.test:2');
  });
});
