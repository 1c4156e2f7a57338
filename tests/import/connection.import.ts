import { connect, createServer, type Socket } from 'node:net';
import { join } from 'node:path';
import { TLSSocket } from 'node:tls';
import { LOCALHOST, selfSigned } from '../harness/certificate.ts';
import { listenOnLoopback } from '../harness/network.ts';
import { useSite } from './harness/site.ts';

const TLS_REQUEST = Buffer.from('0000000804d2162f', 'hex');

const site = useSite({ engine: 'postgres' });
let hasTls = false;
let port: number;
let seen: string[];

/** The embedded PostgreSQL has only a socket. This gives it a port, with or without TLS. */
const server = createServer((socket) => {
  const relay = (near: Socket, first?: Buffer) => {
    const { searchParams, port: ownPort } = new URL(site.ganglion.postgres.url);
    const far = connect(join(searchParams.get('host')!, `.s.PGSQL.${ownPort || 5432}`));
    if (first) far.write(first);
    near
      .on('error', () => far.destroy())
      .pipe(far.on('error', () => near.destroy()))
      .pipe(near);
  };
  socket.on('error', () => undefined);
  socket.once('data', (first: Buffer) => {
    if (!first.equals(TLS_REQUEST)) {
      seen.push('plain');
      relay(socket, first);
    } else if (hasTls) {
      seen.push('TLS');
      socket.write('S');
      relay(new TLSSocket(socket, { isServer: true, ...LOCALHOST }));
    } else socket.end('N');
  });
});

beforeAll(async () => {
  port = await listenOnLoopback(server);
  site.synapse.file('right.crt', LOCALHOST.cert);
  site.synapse.file('wrong.crt', selfSigned('localhost').cert);
});
afterAll(() => void server.close());

it.each([
  ['', false, 0, ['plain']],
  ['', true, 0, ['TLS']],
  ['sslmode=require', false, 1, []],
  ['sslmode=verify-ca sslrootcert=right.crt', true, 0, ['TLS']],
  ['sslmode=verify-ca sslrootcert=wrong.crt', true, 1, ['TLS']],
  ['sslmode=verify-full sslrootcert=right.crt', true, 1, ['TLS']],
  ['sslmode=verify-full sslrootcert=right.crt host=localhost', true, 0, ['TLS']],
])('connects as libpq does with "%s", where TLS is %s', async (more, offersTls, expected, connections) => {
  [hasTls, seen] = [offersTls, []];
  const database = { name: 'psycopg2', args: { dsn: `hostaddr=127.0.0.1 port=${port} user=synapse ${more}` } };
  const paths = [site.synapse.configFile, site.synapse.file('database.yaml', JSON.stringify({ database }))];
  const { code, output } = await site.runImport(['--check'], {}, paths);
  expect([code, seen]).toEqual([expected, connections]);
  expect(output).toContain(expected === 0 ? 'Nothing blocks' : "Cannot reach Synapse's database");
});
