import { existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:https';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import {
  checkCertificate,
  checkFromOutside,
  checkPostgres,
  checkRedisServer,
  checkStorage,
  type Finding,
} from '@ganglion/maintenance';
import { configSchema, readPair } from '@ganglion/platform';
import { encodeBase64, signingKeyFromSeed, signJson, type SigningKey } from '@ganglion/protocol';
import { CLI, Command, endCommands } from '../cli/command.ts';
import { selfSigned } from '../harness/certificate.ts';
import { listenOnLoopback, NameServer, Proxy } from '../harness/network.ts';
import { useAuthorities } from './federation/transport-context.ts';

const NAME = 'example.test';
const WELL_KNOWN = '/.well-known/matrix';
const folder = mkdtempSync(join(tmpdir(), 'ganglion-doctor-'));
const [certificate, other] = [selfSigned(NAME), selfSigned('other.test')];
const keyOf = (fill: number) => signingKeyFromSeed(NAME, 'ed25519:a', Buffer.alloc(32, fill));
const keyDocument = (key: SigningKey) => {
  const verify_keys = { [key.keyId]: { key: encodeBase64(key.publicKey) } };
  return signJson({ server_name: NAME, valid_until_ts: Date.now() + 3_600_000, verify_keys }, key);
};

let pages: Record<string, unknown>;
let headers: Record<string, string>;
let port: number;
let network: object;
const site = createServer(certificate, ({ url = '' }, response) => {
  response.writeHead(pages[url] === undefined ? 404 : 200, headers).end(JSON.stringify(pages[url]));
});
const dns = new NameServer();
/** Every connection goes through it, so the usual ports lead to the site and nowhere else. */
const proxy = new Proxy('http', (target) => (/:(443|4443)$/.test(target) ? port : undefined));

useAuthorities([certificate.cert, other.cert]);
beforeAll(async () => {
  port = await listenOnLoopback(site);
  network = { dns_servers: [await dns.start()], proxy: { global: { url: `http://${await proxy.start()}` } } };
});
beforeEach(() => {
  site.setSecureContext(certificate);
  dns.services.clear();
  dns.addresses.clear();
  headers = { 'access-control-allow-origin': '*' };
  pages = {
    [`${WELL_KNOWN}/client`]: { 'm.homeserver': { base_url: `https://${NAME}/` } },
    [`${WELL_KNOWN}/server`]: { 'm.server': `${NAME}:443` },
    [`${WELL_KNOWN}/support`]: { support_page: `https://${NAME}/help` },
    '/_matrix/client/versions': { versions: ['v1.19'] },
    '/_matrix/federation/v1/version': { server: {} },
    '/_matrix/key/v2/server': keyDocument(keyOf(1)),
  };
});
afterAll(() => {
  site.close().closeAllConnections();
  proxy.stop();
  dns.stop();
  rmSync(folder, { recursive: true });
});

/** All but what is in order. */
async function complaints(): Promise<string[]> {
  const findings = await checkFromOutside(configSchema.parse({ server_name: NAME, ...network }), keyOf(1));
  expect(findings).toHaveLength(5);
  return findings.flatMap(({ status, check, detail, fix }) =>
    status === 'ok' ? [] : `${status} ${check}: ${detail} ${fix}`,
  );
}

it('finds nothing wrong with a server that is set up well', async () => {
  expect(await complaints()).toEqual([]);
});

it.each<[string, () => unknown, RegExp[]]>([
  [
    'documents that browsers may not read',
    () => (headers = {}),
    [/^failed Well-known client.*Allow-Origin/, /^warning Well-known support/, /^failed Client API/],
  ],
  [
    'a URL in m.server',
    () => (pages[`${WELL_KNOWN}/server`] = { 'm.server': `https://${NAME}` }),
    [/^failed Well-known server.*no https/, /^failed Federation: https:..example.test:8448.*firewall/],
  ],
  [
    'no contact',
    () => (pages[`${WELL_KNOWN}/support`] = undefined),
    [/^warning Well-known support.*well_known.contacts/],
  ],
  [
    'another server under our name',
    () => (pages['/_matrix/key/v2/server'] = keyDocument(keyOf(2))),
    [/^failed Federation.*lacks the key ed25519:a/],
  ],
  [
    'a path that the proxy keeps back',
    () => (pages['/_matrix/federation/v1/version'] = undefined),
    [/^failed Federation.*answers 404.*pass .*federation/],
  ],
  ['a private address', () => dns.addresses.set(NAME, '127.0.0.1'), [/^warning Federation.*private/]],
  [
    "another name's certificate",
    () => site.setSecureContext(other),
    [
      /^failed Well-known client.*a certificate that names example.test/,
      /server/,
      /support/,
      /Client API/,
      /Federation/,
    ],
  ],
])('says how to fix %s', async (_name, spoil, expected) => {
  spoil();
  expect(await complaints()).toEqual(expected.map((pattern) => expect.stringMatching(pattern)));
});

it('follows an SRV record where there is no document', async () => {
  pages[`${WELL_KNOWN}/server`] = undefined;
  dns.services.set(`_matrix-fed._tcp.${NAME}`, [{ name: 'matrix.example.test', port: 4443, priority: 0, weight: 0 }]);
  expect(await complaints()).toEqual([expect.stringMatching(/^warning Well-known server.*404/)]);
  expect(proxy.asked).toContain('matrix.example.test:4443');
});

it("checks that OAuth's paths reach the server, once it is on", async () => {
  const settings = configSchema.parse({ server_name: NAME, oauth: { enabled: true }, ...network });
  const verdict = async () => (await checkFromOutside(settings, keyOf(1))).find(({ check }) => check === 'OAuth');
  pages['/.well-known/openid-configuration'] = { token_endpoint: `https://${NAME}/oauth2/token` };
  expect(await verdict()).toMatchObject({ status: 'failed', fix: expect.stringContaining('pass /oauth2, /account') });
  pages['/oauth2/keys.json'] = { keys: [] };
  expect(await verdict()).toMatchObject({ status: 'ok' });
  pages['/.well-known/openid-configuration'] = { token_endpoint: `https://${NAME}/realms/staff/token` };
  expect(await verdict()).toMatchObject({ status: 'failed', detail: expect.stringContaining('Another') });
});

it('says how to fix stores, storage and certificates', async () => {
  const [certs, key] = [join(folder, 'tls.crt'), join(folder, 'tls.key')];
  const settings = configSchema.parse({
    database_url: `postgres://a:hunter2@localhost/a?host=${folder}`,
    redis_url: `unix://${folder}/redis.sock`,
    storage_provider: { media: { local: { base_path: join(folder, 'unmounted') } } },
    tls: { certs, key },
  });
  writeFileSync(certs, certificate.cert);
  writeFileSync(key, other.key);
  const [postgres] = await checkPostgres(settings, []);
  const findings = [
    postgres,
    await checkRedisServer(settings),
    ...(await checkStorage(settings)),
    checkCertificate(settings),
  ];
  expect(findings.map(({ status, fix }) => `${status} ${fix}`)).toEqual(
    [/^failed.*database_url/, /^failed.*redis_url/, /^failed.*mount/, /^failed.*tls.key/].map((each) =>
      expect.stringMatching(each),
    ),
  );
  expect(JSON.stringify(findings)).not.toContain('hunter2');
  writeFileSync(key, certificate.key);
  expect(checkCertificate(settings)).toMatchObject({
    status: 'warning',
    detail: expect.stringContaining('expires soon. For example.test'),
  });
});

describe("in a worker's container", () => {
  const file = join(folder, 'a-file');
  /** Like a read-only root file system, it is refused even to root. */
  const unwritable = { GANGLION_DATA_DIR: join(file, 'data') };
  const stores = {
    GANGLION_DATABASE_URL: `postgres://a@localhost/a?host=${folder}`,
    GANGLION_REDIS_URL: `unix://${folder}/redis.sock`,
  };
  const writable = { GANGLION_DATA_DIR: join(folder, 'data') };
  const ganglion = (worker: string, words: string, env: NodeJS.ProcessEnv) =>
    new Command([...CLI, ...words.split(' ')], { GANGLION_WORKER: worker, ...env }).finished();

  async function doctor(worker: string, env: NodeJS.ProcessEnv) {
    const { code, stdout } = await ganglion(worker, 'doctor --json', env);
    const findings: Finding[] = JSON.parse(stdout);
    return { code, lines: findings.map(({ status, check, detail }) => `${status} ${check}: ${detail}`).join('\n') };
  }

  beforeAll(() => writeFileSync(file, ''));
  afterAll(endCommands);

  it('skips the storage where it is not given, and still checks the rest', async () => {
    const { lines } = await doctor('client-api', { ...stores, ...unwritable });
    expect(lines).toMatch(/^skipped Storage: A client-api container .* Run this in a background container/m);
    expect(lines.match(/^failed \w+/gm)).toEqual(['failed PostgreSQL', 'failed Redis']);
  });

  it.each(['media', 'background'])('fails broken storage in %s', async (worker) => {
    expect((await doctor(worker, { ...stores, ...unwritable })).lines).toMatch(/^failed Storage "media".*ENOTDIR/m);
  });

  it.each([
    ['gateway', 'failed'],
    ['sync', 'skipped'],
  ])('in %s, reports a missing certificate as %s', async (worker, status) => {
    const tls = { GANGLION_TLS__CERTS: join(file, 'tls.crt'), GANGLION_TLS__KEY: join(file, 'tls.key') };
    expect((await doctor(worker, { ...stores, ...unwritable, ...tls })).lines).toContain(`${status} Certificate`);
  });

  it("neither fails nor passes anything in the gateway's", async () => {
    const { code, lines } = await doctor('gateway', {
      ...writable,
      GANGLION_APPSERVICE_REGISTRATIONS: `["${file}/a"]`,
    });
    expect(lines).toMatch(/^skipped PostgreSQL: .* Run this in a background container/m);
    expect(lines).not.toMatch(/^(ok|warning|failed)/m);
    expect(code).toBe(0);
  });

  it.each([
    ['client-api', 'backup -', 'the media storage'],
    ['client-api', 'admin storage list', 'the media storage'],
    ['client-api', 'admin media check --here', 'the media storage'],
    ['gateway', 'migrate', 'PostgreSQL and Redis'],
  ])('%s refuses `%s`', async (worker, words, resource) => {
    expect(await ganglion(worker, words, { ...(worker !== 'gateway' && stores), ...writable })).toEqual({
      code: 1,
      stdout: '',
      stderr: `ganglion: A ${worker} container is not given ${resource}. Run this in a background container.\n`,
    });
    expect(existsSync(writable.GANGLION_DATA_DIR)).toBe(false);
  });
});

describe('TLS files', () => {
  const read = (cert: string | Buffer, key: string | Buffer) => {
    const [certFile, keyFile] = [join(folder, 'saved.crt'), join(folder, 'saved.key')];
    writeFileSync(certFile, cert);
    writeFileSync(keyFile, key);
    return readPair(certFile, keyFile);
  };
  const [cert, key, second] = [certificate.cert.trim(), certificate.key.trim(), other.cert.trim()];

  it.each<[string, (pem: string) => string | Buffer]>([
    ['a byte-order mark and CRLF', (pem) => `\ufeff${pem.replaceAll('\n', '\r\n')}`],
    ['UTF-16', (pem) => Buffer.from(`\ufeff${pem}`, 'utf16le')],
    ['spaces around each line', (pem) => pem.replace(/^.*$/gm, '  $& ')],
    ['an empty line after each', (pem) => pem.replaceAll('\n', '\n\n')],
  ])('are read with %s', (_, saved) => {
    expect(read(saved(cert), saved(key))).toEqual({ cert: Buffer.from(cert), key: Buffer.from(key) });
  });

  it('are read when they were joined without a newline', () => {
    expect(read(cert + second, key).cert.toString()).toBe(`${cert}\n${second}`);
  });

  it('are refused with the file and the cause', () => {
    expect(() => read(key, cert)).toThrow(/saved\.crt: holds no PEM certificate/);
    expect(() => read(`${cert}\n${second.slice(0, 200)}`, key)).toThrow(/saved\.crt: certificate 2 is damaged/);
    expect(() => read(cert, '# Nothing yet')).toThrow(/saved\.key: holds no whole PEM private key/);
    expect(() => read(cert, key.replaceAll('PRIVATE', 'ENCRYPTED PRIVATE'))).toThrow(/saved\.key: has a passphrase/);
  });
});
