import { rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { text as readAll } from 'node:stream/consumers';
import { Agent, request } from 'undici';
import { selfSigned } from '../harness/certificate.ts';
import { PASSWORD, path, type Answer, type Client } from '../harness/client.ts';
import { freePort, useCluster } from '../harness/cluster.ts';
import { until } from '../harness/until.ts';
import type { Worker } from '../harness/worker.ts';
import { settingsSuite } from './settings.suite.ts';
import { admissionSuite } from './admission.suite.ts';
import { overloadSuite } from './overload.suite.ts';

const MAX_REQUEST_SIZE = 2 * 1024 * 1024;
const TAKES_REQUESTS = '/health/ready?exclude=postgres';

const cluster = useCluster({
  replicas: 1,
  env: { GANGLION_LOG: 'debug', GANGLION_MAX_REQUEST_SIZE: String(MAX_REQUEST_SIZE) },
});

let alice: Client;
/** A route that takes any JSON object. */
let filters: string;

beforeAll(async () => {
  alice = await cluster.user();
  filters = path`/user/${alice.userId}/filter`;
});

const CORS = {
  'access-control-allow-origin': '*',
  'access-control-allow-methods': expect.stringContaining('PUT, DELETE, OPTIONS'),
  'access-control-allow-headers': 'X-Requested-With, Content-Type, Authorization',
};

/** Every error is JSON that a browser may read. */
function expectError(answer: Answer, status: number, errcode: string): void {
  expect(answer).toMatchObject({ status, headers: CORS, body: { errcode, error: expect.any(String) } });
}

/** The worker's log line for a request. */
const lineFor = (worker: Worker, requestId: unknown) =>
  until('the log line', () =>
    worker.lines.map((line) => JSON.parse(line)).find((line) => line.request_id === requestId),
  );

describe.each([
  ['through the gateway', () => cluster.gateway],
  ['at a worker', () => cluster.clientApis[0]!],
])('%s', (_name, entrance) => {
  const send = (...args: Parameters<Client['request']>) => alice.via(entrance()).request(...args);

  it('labels answers and errors as plain application/json', async () => {
    for (const target of ['/account/whoami', '/nowhere']) {
      expect((await send('GET', target)).headers['content-type']).toBe('application/json');
    }
  });

  it('answers an unknown path with 404, and an unknown method with 405', async () => {
    for (const target of ['/_matrix/unknown', '/_matrix/client/v3/unknown', '/_matrix/client/v2/account/whoami']) {
      expectError(await send('GET', target), 404, 'M_UNRECOGNIZED');
    }
    for (const [method, prefix] of [
      ['PUT', 'v3'],
      ['PATCH', 'r0'],
    ] as const) {
      const answer = await send(method, `/_matrix/client/${prefix}/login?x=1`, {});
      expectError(answer, 405, 'M_UNRECOGNIZED');
      expect(answer.headers.allow).toBe('GET, POST');
    }
  });

  it('answers a preflight for any path without acting on it', async () => {
    for (const target of ['/logout', '/unknown']) {
      expect(await send('OPTIONS', target)).toMatchObject({ status: 204, headers: CORS });
    }
    expect(await send('GET', '/account/whoami')).toMatchObject({ status: 200, headers: CORS });
  });

  it.each([undefined, '', 'text/plain; charset=latin1', 'application/x-www-form-urlencoded', 'not a type;;'])(
    'reads JSON under the Content-Type %p',
    async (type) => {
      const headers: Record<string, string> = type === undefined ? {} : { 'content-type': type };
      const { body } = await send('POST', filters, Buffer.from('{"org.example":"é"}'), headers);
      expect(await alice.get(`${filters}/${body.filter_id}`)).toEqual({ 'org.example': 'é' });
    },
  );

  it('tells what is not JSON from JSON of the wrong shape', async () => {
    const invalidUtf8 = Buffer.from('{"a":"\x81"}', 'latin1');
    const deep = `{"a":${'['.repeat(5000)}${']'.repeat(5000)}}`;
    for (const body of ['', '{', invalidUtf8, '{"a":"\\ud800"}', deep]) {
      expectError(await send('POST', filters, body), 400, 'M_NOT_JSON');
    }
    for (const body of ['[]', 'null', '1.5']) expectError(await send('POST', filters, body), 400, 'M_BAD_JSON');
    expectError(await send('POST', '/keys/query', {}), 400, 'M_MISSING_PARAM');
  });

  it('refuses a URL that is badly encoded or too long', async () => {
    expectError(await send('GET', `${filters}/%ff`), 400, 'M_INVALID_PARAM');
    expectError(await send('GET', `${filters}/${'a'.repeat(20_000)}`), 431, 'M_TOO_LARGE');
  });

  it('answers what is not HTTP, and a body that is announced as too large', async () => {
    const answerTo = (head: string) => {
      const { address, socket } = entrance();
      const stream = address.startsWith('unix:')
        ? connect(socket)
        : connect(Number(new URL(address).port), '127.0.0.1');
      stream.write(head);
      return readAll(stream);
    };
    expect(await answerTo('Hello\r\n\r\n')).toMatch(/^HTTP\/1.1 400 .*"errcode":"M_UNKNOWN"/s);
    const headers = `host: a\r\nconnection: close\r\ncontent-length: ${MAX_REQUEST_SIZE + 1}`;
    expect(await answerTo(`POST /_matrix/client/v3/login HTTP/1.1\r\n${headers}\r\n\r\n`)).toMatch(
      /^HTTP\/1.1 413 .*"errcode":"M_TOO_LARGE"/s,
    );
  });

  it('takes more than 1 MiB only on the routes that can use it', async () => {
    const body = { messages: {}, padding: 'x'.repeat(1_500_000) };
    expectError(await send('POST', filters, body), 413, 'M_TOO_LARGE');
    expect((await send('PUT', '/sendToDevice/m.test/1', body)).status).toBe(200);
  });
});

it('serves r0 as v3, on both tiers', async () => {
  expect(await alice.get('/_matrix/client/r0/account/whoami')).toEqual(await alice.get('/account/whoami'));
  expect(await alice.get('/_matrix/client/r0/sync?timeout=0')).toHaveProperty('next_batch');
});

it('keeps metrics and health off the public port', async () => {
  for (const target of ['/metrics', '/health/ready']) {
    const { statusCode, body } = await request(cluster.url + target, { reset: true });
    expect([statusCode, await body.json()]).toMatchObject([404, { errcode: 'M_UNRECOGNIZED' }]);
  }
});

it('logs each request under the ID in its answer, and never a token or a password', async () => {
  const worker = cluster.clientApis[0]!;
  const withToken = (target: string, requestId: string) =>
    cluster.anonymous.request('GET', `${target}?access_token=${alice.accessToken}`, undefined, {
      'x-request-id': requestId,
    });
  expect((await withToken('/account/whoami', 'from-the-proxy')).headers['x-request-id']).toBe('from-the-proxy');
  expect(await lineFor(worker, 'from-the-proxy')).toMatchObject({
    route: '/_matrix/client/v3/account/whoami',
    status: 200,
  });
  const replaced = (await withToken('/unknown', 'not "an" ID')).headers['x-request-id'];
  expect(replaced).toMatch(/^[\da-f-]{36}$/);
  expect(await lineFor(worker, replaced)).toMatchObject({ route: 'unknown', status: 404 });
  const everything = cluster.workers.flatMap(({ lines }) => lines).join('\n');
  for (const secret of [alice.accessToken!, PASSWORD]) expect(everything).not.toContain(secret);
});

it('answers a fault of its own with a request ID, and tells the cause only to the log', async () => {
  const worker = await cluster.worker('client-api').start();
  await cluster.sql('alter table key_backups rename to misplaced');
  const answer = await alice.via(worker).request('GET', '/room_keys/version');
  await cluster.sql('alter table misplaced rename to key_backups');
  expectError(answer, 500, 'M_UNKNOWN');
  expect(answer.body.error).toBe(`Internal server error (request ${answer.headers['x-request-id']})`);
  expect((await lineFor(worker, answer.headers['x-request-id'])).err.message).toContain('key_backups');
  await worker.stop();
  worker.lines.length = 0;
});

/** The address that a worker takes for the client's. */
async function addressSeen(worker: Worker, entrance: { address: string }, forwardedFor: string): Promise<string> {
  const headers = { 'x-forwarded-for': forwardedFor };
  const answer = await alice.via(entrance).request('GET', '/account/whoami', undefined, headers);
  return (await lineFor(worker, answer.headers['x-request-id'])).address;
}

it('believes X-Forwarded-For only as far as trusted proxies go', async () => {
  const chain = '192.0.2.1, 192.0.2.2, 198.51.100.7';
  expect(await addressSeen(cluster.clientApis[0]!, cluster.gateway, chain)).toBe('127.0.0.1');
  const env = { GANGLION_PORT: String(await freePort()), GANGLION_TRUSTED_PROXIES: '["127.0.0.1", "198.51.100.0/24"]' };
  const trusting = await cluster.worker('client-api', env).start();
  expect(await addressSeen(trusting, trusting, chain)).toBe('192.0.2.2');
});

describe('TLS', () => {
  const files = {
    GANGLION_TLS__CERTS: join(cluster.folder, 'cert.pem'),
    GANGLION_TLS__KEY: join(cluster.folder, 'key.pem'),
  };
  const upstreams = () => ({
    GANGLION_GATEWAY__CLIENT_API: JSON.stringify([cluster.clientApis[0]!.address]),
    GANGLION_GATEWAY__SYNC: JSON.stringify([cluster.syncs[0]!.address]),
  });

  function install({ cert, key } = selfSigned('localhost')): string {
    writeFileSync(files.GANGLION_TLS__CERTS, cert);
    writeFileSync(files.GANGLION_TLS__KEY, key);
    return cert;
  }

  it.each(['gateway', 'single-process'])('is served by %s beside the plain port, and renewed in place', async (app) => {
    const [first, port] = [install(), await freePort()];
    const worker = await cluster.worker(app, { ...files, ...upstreams(), GANGLION_TLS__PORT: String(port) }).start();
    const get = async (ca: string, target: string) => {
      const { body, headers } = await request(`https://127.0.0.1:${port}/_matrix/client/r0${target}`, {
        dispatcher: new Agent({ connect: { ca } }),
        headers: { host: 'localhost', authorization: `Bearer ${alice.accessToken}`, 'x-forwarded-for': '192.0.2.1' },
        reset: true,
      });
      return { requestId: headers['x-request-id'], json: await body.json() };
    };
    expect((await get(first, '/sync')).json).toHaveProperty('next_batch');
    const { json, requestId } = await get(first, '/account/whoami');
    expect(json).toEqual(await alice.via(worker).get('/account/whoami'));
    // Its plain side is a Unix socket, whose peers are trusted. Those on the TLS port are not.
    expect((await lineFor(app === 'gateway' ? cluster.clientApis[0]! : worker, requestId)).address).toBe('127.0.0.1');

    const renewed = install();
    await until('the new certificate', () => get(renewed, '/account/whoami'));
    await expect(get(first, '/account/whoami')).rejects.toThrow('certificate');
    expect(await worker.stop()).toBe(0);
  });

  it('is refused at the start, in one line, with a key that is wrong or missing', async () => {
    install({ ...selfSigned('localhost'), key: selfSigned('localhost').key });
    const start = (env: object) => cluster.worker('gateway', { ...files, ...upstreams(), ...env }).start();
    await expect(start({})).rejects.toThrow(/tls.key: .* is not the key of the first certificate/);
    await expect(start({ GANGLION_TLS__KEY: '' })).rejects.toThrow('tls: expected both certs and key');
  });
});

describe('overload', () => overloadSuite(cluster));

describe('admission', () => admissionSuite(cluster));

it('answers 503 while Postgres is away, and serves again when it is back', async () => {
  await cluster.postgres.stop();
  const answer = await alice.request('GET', '/account/whoami');
  const readiness = await cluster.clientApis[0]!.operations('/health/ready');
  const forProxies = await cluster.clientApis[0]!.operations(TAKES_REQUESTS);
  await cluster.startPostgres();
  expectError(answer, 503, 'M_UNKNOWN');
  expect([answer.headers['retry-after'], readiness.status, forProxies.status]).toEqual(['1', 503, 200]);
  expect((await until('an answer', () => alice.get('/account/whoami'))).user_id).toBe(alice.userId);
});

it('takes no requests while it alone is cut off from Postgres', async () => {
  const url = new URL(cluster.postgres.url);
  const way = join(cluster.folder, 'way');
  symlinkSync(url.searchParams.get('host')!, way);
  url.searchParams.set('host', way);
  url.searchParams.set('application_name', 'cut off');
  const worker = await cluster.worker('client-api', { GANGLION_DATABASE_URL: url.href }).start();
  rmSync(way);
  await cluster.sql(`select pg_terminate_backend(pid) from pg_stat_activity where application_name = 'cut off'`);
  await until('it to notice that others write', async () => {
    await alice.sendToDevice(alice, {});
    return (await worker.operations(TAKES_REQUESTS)).status === 503;
  });
  await worker.stop();
});

it("answers 503 for another worker's path, unless the server has no such worker", async () => {
  const direct = alice.via(cluster.clientApis[0]!);
  for (const target of ['/_matrix/client/r0/sync', '/_matrix/media/v3/config', '/_matrix/federation/v1/media/a']) {
    const answer = await direct.raw('GET', target, undefined, {});
    expectError(answer, 503, 'M_UNKNOWN');
    expect(answer.headers['retry-after']).toBe('1');
  }
  expectError(await direct.raw('GET', '/_matrix/key/v2/server', undefined, {}), 404, 'M_UNRECOGNIZED');
  expectError(await alice.raw('GET', '/_matrix/media/v3/config', undefined, {}), 404, 'M_UNRECOGNIZED');
});

describe('optional settings', () => settingsSuite(cluster));
