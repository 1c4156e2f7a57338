import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { createServer, type IncomingMessage, type RequestListener, type Server, type ServerResponse } from 'node:http';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { Pool, type Dispatcher } from 'undici';
import { until } from '../harness/until.ts';
import { Worker } from '../harness/worker.ts';

const MAX_REQUEST_SIZE = 1024 * 1024;
const SYNC = '/_matrix/client/v3/sync';

const digest = (bytes: Buffer) => createHash('sha256').update(bytes).digest('hex');

/** A plain HTTP server in a worker's place, so that a test decides when and how it fails. */
class Upstream {
  readonly requests: IncomingMessage[] = [];
  readonly socket: string;
  private readonly server: Server;

  handle: RequestListener = (request, response) => {
    buffer(request).then(
      (body) => response.writeHead(200, { 'x-from': this.name, 'x-digest': digest(body) }).end(),
      () => response.destroy(),
    );
  };

  constructor(readonly name: string) {
    this.socket = join(folder, `${name}.sock`);
    this.server = createServer((request, response) => {
      this.requests.push(request);
      this.handle(request, response);
    });
  }

  async start(): Promise<void> {
    await once(this.server.listen(this.socket), 'listening');
  }

  async stop(): Promise<void> {
    this.server.closeAllConnections();
    await new Promise((resolve) => this.server.close(resolve));
  }

  /** Leaves the next request for the test to answer. */
  next(): Promise<[IncomingMessage, ServerResponse]> {
    return new Promise((resolve) => (this.handle = (request, response) => resolve([request, response])));
  }
}

let folder: string;
let a: Upstream, b: Upstream, sync: Upstream;
let gateway: Worker;
let pool: Pool;

beforeEach(async () => {
  folder = mkdtempSync(join(tmpdir(), 'ganglion-'));
  [a, b, sync] = [new Upstream('a'), new Upstream('b'), new Upstream('sync')];
  gateway = new Worker('gateway', folder, 'gateway', {
    GANGLION_GATEWAY__CLIENT_API: JSON.stringify([`unix:${a.socket}`, `unix:${b.socket}`]),
    GANGLION_GATEWAY__SYNC: JSON.stringify([`unix:${sync.socket}`]),
    GANGLION_MAX_REQUEST_SIZE: String(MAX_REQUEST_SIZE),
  });
  await Promise.all([a, b, sync, gateway].map((each) => each.start()));
  pool = new Pool('http://localhost', { socketPath: gateway.socket });
});

afterEach(async () => {
  await Promise.all([pool.destroy(), gateway.stop('SIGKILL'), a.stop(), b.stop(), sync.stop()]);
  rmSync(folder, { recursive: true, force: true });
  expect(gateway.lines.filter((line) => !/"level":"(info|warn)"/.test(line))).toEqual([]);
});

async function send(method: string, options: Partial<Dispatcher.RequestOptions> = {}) {
  const { statusCode: status, headers, body } = await pool.request({ method, path: '/', ...options });
  return { status, headers, from: headers['x-from'], text: await body.text() };
}

const outcomes = (outcome: string) =>
  gateway.metric(`ganglion_gateway_requests_total{tier="client-api",outcome="${outcome}"`);
const hangUp: RequestListener = (request) => request.socket.destroy();
const UNAVAILABLE = {
  status: 503,
  headers: { 'retry-after': '1', 'access-control-allow-origin': '*' },
  text: expect.stringContaining('"errcode":"M_UNKNOWN"'),
};

describe('spreading', () => {
  it('routes by whole path segments, and takes the replicas in turn', async () => {
    const servers = [];
    for (const path of [`${SYNC}?since=1`, '/_matrix/client/r0/sync', `${SYNC}ing`, '/']) {
      servers.push((await send('GET', { path })).from);
    }
    for (const method of ['HEAD', 'HEAD', 'POST', 'DELETE']) servers.push((await send(method)).from);
    expect(servers).toEqual(['sync', 'sync', 'a', 'b', 'a', 'b', 'a', 'b']);
    // An answer to HEAD that closed its connection would pass for a drain.
    expect([...a.requests, ...b.requests].map(({ headers }) => headers.connection)).not.toContain('close');
  });

  it('gives a replica that has just come back less than a full share', async () => {
    await a.stop();
    await send('GET');
    await a.start();
    await until('its first request', async () => (await send('GET')).from === 'a');
    for (let count = 0; count < 44; count++) await send('GET');
    expect(a.requests.length - 1).toBeGreaterThanOrEqual(3);
    expect(a.requests.length - 1).toBeLessThan(20);
  });

  it('passes the request on as it came, without the headers of its own connection', async () => {
    const head = 'GET /a%2Fb//c?d=%ff HTTP/1.1\r\nhost: example.test\r\nconnection: close, x-hop\r\nx-hop: 1\r\n';
    const socket = connect(gateway.socket);
    socket.write(`${head}authorization: Bearer t\r\nx-forwarded-for: 192.0.2.1, 192.0.2.2\r\n\r\n`);
    await buffer(socket);
    expect(a.requests[0]!.url).toBe('/a%2Fb//c?d=%ff');
    expect({ ...a.requests[0]!.headers }).toEqual({
      host: 'example.test',
      connection: 'keep-alive',
      authorization: 'Bearer t',
      'x-forwarded-for': '192.0.2.2',
      'x-request-id': expect.any(String),
    });
  });
});

describe('retries', () => {
  it.each([10, 500_000])('gives a POST of %i bytes to another replica if the first never got it', async (size) => {
    await a.stop();
    const body = randomBytes(size);
    expect(await send('POST', { body })).toMatchObject({ from: 'b', headers: { 'x-digest': digest(body) } });
    expect(await outcomes('retried')).toBe(1);
  });

  it('waits for a replica to come back', async () => {
    await Promise.all([a.stop(), b.stop()]);
    const answer = send('POST', { body: 'x' });
    await until('several attempts', async () => (await outcomes('retried')) >= 3);
    await b.start();
    expect(await answer).toMatchObject({ status: 200, from: 'b' });
  });

  it('repeats a PUT whose replica died on it, under the same request ID', async () => {
    a.handle = hangUp;
    expect(await send('PUT', { body: 'x' })).toMatchObject({
      from: 'b',
      headers: { 'x-digest': digest(Buffer.from('x')) },
    });
    expect(b.requests[0]!.headers['x-request-id']).toBe(a.requests[0]!.headers['x-request-id']);
  });

  it('delivers a GET twice at most, and a POST, a DELETE or a streamed PUT once', async () => {
    a.handle = b.handle = (request, response) => request.resume().on('end', () => hangUp(request, response));
    const attempts: [string, Buffer?][] = [['GET'], ['POST'], ['DELETE'], ['PUT', randomBytes(500_000)]];
    for (const [method, body] of attempts) expect(await send(method, { body })).toMatchObject(UNAVAILABLE);
    const delivered = [...a.requests, ...b.requests].map(({ method }) => method);
    expect(delivered.sort()).toEqual(['DELETE', 'GET', 'GET', 'POST', 'PUT']);
  });

  it("passes on a worker's error, and cuts an answer that breaks off, without trying again", async () => {
    a.handle = (_request, response) => response.writeHead(500).end('its own words');
    expect(await send('GET')).toMatchObject({ status: 500, text: 'its own words' });
    const answer = pool.request({ method: 'GET', path: '/' });
    const [, response] = await b.next();
    response.write('half');
    const { body } = await answer;
    response.destroy();
    await expect(body.text()).rejects.toThrow();
    expect([a.requests.length, b.requests.length]).toEqual([1, 1]);
  });
});

describe('streaming', () => {
  it('passes each part of a body on before the next is sent, in both directions', async () => {
    const upload = new PassThrough();
    const answer = pool.request({ method: 'PUT', path: '/', body: upload });
    upload.write('up');
    const [request, response] = await a.next();
    expect(String(await once(request, 'data'))).toBe('up');
    upload.end();
    await once(request, 'end');
    response.write('down');
    const parts = (await answer).body[Symbol.asyncIterator]();
    expect(String((await parts.next()).value)).toBe('down');
    const rest = randomBytes(8 * 1024 * 1024);
    response.end(rest);
    expect(digest(await buffer({ [Symbol.asyncIterator]: () => parts }))).toBe(digest(rest));
  });

  it('refuses a body over the limit, whether or not its length was announced', async () => {
    const tooLarge = { status: 413, text: expect.stringContaining('M_TOO_LARGE') };
    expect(await send('POST', { body: randomBytes(MAX_REQUEST_SIZE + 1) })).toMatchObject(tooLarge);
    expect([...a.requests, ...b.requests]).toEqual([]);
    const chunked = new PassThrough();
    const answer = send('POST', { body: chunked });
    chunked.write(randomBytes(MAX_REQUEST_SIZE + 1));
    expect(await answer).toMatchObject(tooLarge);
    expect((await send('POST', { body: randomBytes(MAX_REQUEST_SIZE) })).status).toBe(200);
  });

  it("ends the worker's request when the client has gone", async () => {
    const client = new AbortController();
    const answer = send('GET', { signal: client.signal });
    const [, response] = await a.next();
    client.abort();
    await Promise.all([expect(answer).rejects.toThrow('aborted'), once(response, 'close')]);
    await until('the count', async () => (await outcomes('abandoned')) === 1);
    expect(b.requests).toEqual([]);
  });
});

it('stops by finishing the requests in hand, and is held up by neither long polls nor silent clients', async () => {
  const [write, poll] = [send('POST'), send('GET', { path: `${SYNC}?since=a&timeout=30000` })];
  const [[, response]] = await Promise.all([a.next(), sync.next()]);
  const silent = connect(gateway.socket).resume();
  await once(silent, 'connect');
  await send('GET');
  sync.handle = ({ url }, answer) => answer.end(url);
  const exitCode = gateway.stop();
  expect(await poll).toMatchObject({ status: 200, text: `${SYNC}?since=a&timeout=0` });
  response.end('done');
  expect(await write).toMatchObject({ status: 200, text: 'done', headers: { connection: 'close' } });
  expect(await exitCode).toBe(0);
});

it('leaves long polls to a sync worker that is draining with it, however long that takes', async () => {
  const held: ServerResponse[] = [];
  sync.handle = (_request, response) => void held.push(response);
  const polls = Array.from({ length: 30 }, () => send('GET', { path: `${SYNC}?since=a&timeout=30000` }));
  await until('the polls', () => held.length === polls.length);
  const exitCode = gateway.stop();
  // At the pace of a worker's drain, this outlasts the gateway's grace for long polls.
  const drain = setInterval(() => held.shift()?.writeHead(200, { connection: 'close' }).end(), 80);
  await Promise.all(polls).finally(() => clearInterval(drain));
  expect([sync.requests.length, await exitCode]).toEqual([polls.length, 0]);
});
