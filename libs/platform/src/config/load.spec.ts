import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { StartupError } from '../startup-error.ts';
import { environmentFor } from './environment.ts';
import { loadConfig, type LoadOptions } from './load.ts';
import type { Settings } from './schema.ts';
import { parseSigningKeys } from './signing-key-file.ts';

const folder = mkdtempSync(join(tmpdir(), 'ganglion-config-'));
afterAll(() => rmSync(folder, { recursive: true }));

function write(content: string | Buffer, name = 'ganglion.toml'): string {
  writeFileSync(join(folder, name), content);
  return join(folder, name);
}

const fromFile = (content: string | Buffer, env = {}): Settings => loadConfig({ file: write(content), env }).settings;
const fromEnv = (env: NodeJS.ProcessEnv): Settings => loadConfig({ env }).settings;

function refusal(options: LoadOptions): string {
  try {
    loadConfig({ env: {}, ...options });
  } catch (error) {
    if (error instanceof StartupError) return error.message.replaceAll(`${folder}/`, '');
    throw error;
  }
  throw new Error('The config was accepted');
}

describe('a file', () => {
  it('is optional', () => {
    expect(loadConfig({ env: {} })).toMatchObject({ settings: { port: 8008, workers: { sync: 1 } }, warnings: [] });
  });

  it('is named by the option, or else by GANGLION_CONFIG', () => {
    const env = { GANGLION_CONFIG: write('port = 1', 'other.toml') };
    expect(loadConfig({ env })).toMatchObject({ settings: { port: 1 }, warnings: [] });
    expect(fromFile('port = 2', env).port).toBe(2);
  });

  it('has its keys at the top or under [global]', () => {
    const settings = fromFile(
      'port = 1\n[global]\nlog = "warn"\n[global.workers]\nsync = 3\n[workers]\nclient_api = 2',
    );
    expect(settings).toMatchObject({ port: 1, log: 'warn', workers: { sync: 3, client_api: 2 } });
  });

  const text = 'data_dir = "./größe"\r\nport = 1\r\n';
  it.each([
    ['UTF-8 with a mark', Buffer.from(`\ufeff${text}`)],
    ['UTF-16LE', Buffer.from(`\ufeff${text}`, 'utf16le')],
    ['UTF-16LE without a mark', Buffer.from(text, 'utf16le')],
    ['UTF-16BE', Buffer.from(`\ufeff${text}`, 'utf16le').swap16()],
  ])('may be %s', (_, bytes) => {
    expect(fromFile(bytes)).toMatchObject({ data_dir: './größe', port: 1 });
  });

  it('may spell values loosely where that is unambiguous', () => {
    const lines = ['allow_registration = True # yes', 'port = "81"', 'default_room_version = 11'];
    expect(fromFile([...lines, 'rate_limit.enabled = "false"'].join('\n'))).toMatchObject({
      allow_registration: true,
      port: 81,
      default_room_version: '11',
      rate_limit: { enabled: false },
    });
  });

  it.each([
    ['\nserver_nmae = "a"', 'line 2: unknown setting server_nmae; did you mean server_name?'],
    ['[metric]\nport = 1', 'line 1: unknown setting metric; did you mean metrics?'],
    ['[metrics]\nlog = "info"', 'line 2: unknown setting metrics.log; log belongs at the top'],
    ['__proto__ = 1', 'line 1: unknown setting __proto__'],
    ['workers = 2', 'line 1: workers must be a table'],
    ['port = 1\n[metrics]\n\nport = 70000', 'line 4: metrics.port: must be at most 65535'],
    ['\ntrusted_proxies = [\n"::1",\n"x",\n]', 'line 2: trusted_proxies, item 2: expected an IP address'],
    ['log = "loud"', 'line 1: log: expected one of error, warn, info, debug'],
    ['port = 1\n[global]\nport = 2', 'line 3: port: conflicts with ganglion.toml, line 1: port'],
    ['server_name = example.org', 'line 1: not valid TOML: invalid value (text needs "quotes")'],
    [Buffer.from('\ndata_dir = "größe"', 'latin1'), 'line 2: is not valid UTF-8'],
  ])('is refused with its line and the cause: %j', (content, expected) => {
    expect(refusal({ file: write(content) })).toContain(`ganglion.toml, ${expected}`);
  });

  it('must exist if it is named', () => {
    expect(refusal({ file: join(folder, 'absent') })).toBe('absent: cannot be read: no such file or directory');
  });
});

describe('the environment', () => {
  it('overrides the file, key by key', () => {
    const settings = fromFile('[workers]\nsync = 2\nclient_api = 2', { GANGLION_WORKERS__SYNC: '5' });
    expect(settings.workers).toMatchObject({ sync: 5, client_api: 2 });
  });

  it('takes text as it is, and everything else by type', () => {
    const settings = fromEnv({
      GANGLION_REGISTRATION_TOKEN: '007',
      GANGLION_DATA_DIR: '"a" # b',
      GANGLION_ALLOW_REGISTRATION: 'True',
      GANGLION_TRUSTED_PROXIES: `["10.0.0.0/8", '::1']`,
      GANGLION_RATE_LIMIT__LOGIN__PER_SECOND: '0.25',
      GANGLION_DATABASE_URL: '',
    });
    expect(settings).toMatchObject({
      registration_token: '007',
      data_dir: '"a" # b',
      allow_registration: true,
      trusted_proxies: ['10.0.0.0/8', '::1'],
      rate_limit: { login: { per_second: 0.25, burst: 30 } },
    });
    expect(settings.database_url).toBeUndefined();
  });

  it('names each variable that is wrong', () => {
    expect(refusal({ env: { GANGLION_PORT: 'http', GANGLION_TRUSTED_PROXIES: '::1' } })).toBe(
      'GANGLION_PORT: expected a number; GANGLION_TRUSTED_PROXIES: expected a TOML array such as ["a", "b"]',
    );
  });

  it('only warns of unknown variables and of those from Kubernetes', () => {
    const env = { GANGLION_PORT: 'tcp://10.0.0.1:80', GANGLION_SERVICE_HOST: '10.0.0.1', GANGLION_WORKERS_SYNC: '2' };
    expect(loadConfig({ file: write('port = 1'), env })).toMatchObject({
      settings: { port: 1 },
      warnings: [
        'Ignoring GANGLION_WORKERS_SYNC, which is not a setting; did you mean GANGLION_WORKERS__SYNC?',
        'Ignoring what Kubernetes set for a Service: GANGLION_PORT, GANGLION_SERVICE_HOST',
      ],
    });
  });

  it("says which worker's container this is", () => {
    expect(loadConfig({ env: { GANGLION_WORKER: 'sync' } })).toMatchObject({ worker: 'sync', warnings: [] });
    expect(loadConfig({ env: { GANGLION_WORKER: '4' } })).toMatchObject({
      worker: undefined,
      warnings: [expect.stringMatching(/^Ignoring GANGLION_WORKER: expected one of gateway, client-api/)],
    });
  });

  it('can carry any settings to a child process', () => {
    const settings = fromFile(`redis_url = "redis://a"\ngateway.sync = ['unix:/a "b"\\c']\nrate_limit.enabled = false`);
    const env = environmentFor(settings, { HOME: '/h', GANGLION_CONFIG: 'absent', GANGLION_REDIS_URL_FILE: 'absent' });
    expect(loadConfig({ env })).toEqual({ settings, warnings: [] });
    expect(env.HOME).toBe('/h');
  });
});

describe('a secret', () => {
  it('is read from its twin, without the line ending', () => {
    expect(fromFile(`registration_token_file = "${write('abc \t\n\n', 'token')}"`).registration_token).toBe('abc');
    expect(fromFile(`registration_token_file = "${write('abc\r\n', 'token')}"`).registration_token).toBe('abc');
  });

  it('from the environment overrides either twin in the file', () => {
    const twin = { GANGLION_REGISTRATION_TOKEN_FILE: write('env\n', 'token') };
    expect(fromFile('registration_token = "file"', twin).registration_token).toBe('env');
    const plain = { GANGLION_REGISTRATION_TOKEN: 'env' };
    expect(fromFile('registration_token_file = "/absent"', plain).registration_token).toBe('env');
  });

  it('may not be given twice, or be empty', () => {
    const env = { GANGLION_REDIS_URL_FILE: write('\n', 'url') };
    expect(refusal({ env })).toBe('GANGLION_REDIS_URL_FILE: url: is empty');
    expect(refusal({ env: { ...env, GANGLION_REDIS_URL: 'redis://a' } })).toContain('keep only one');
  });

  it.each([
    'database_url = "mysql://u:hunter2@h"',
    'database_url = "postgres://u:hunter2@h',
    'database_url = "postgres://u:hunter2@h"\nport = = 1',
    'database_url_file = "postgres://u:hunter2@h"',
    'databse_url = "postgres://u:hunter2@h"',
    'log = "postgres://u:hunter2@h"',
  ])('is not in the error for %j', (content) => {
    expect(refusal({ file: write(content) })).not.toMatch(/hunter2|\n/);
  });
});

it('warns of open registration', () => {
  expect(loadConfig({ env: { GANGLION_ALLOW_REGISTRATION: 'true' } }).warnings).toEqual([
    expect.stringContaining('open to anyone'),
  ]);
});

describe('arrays of tables', () => {
  const proxies = '[[global.proxy.by_domain]]\nurl = "socks5://u:hidden@localhost:9050"\nexclude = ["*.test"]\n';
  const contacts = '[[well_known.contacts]]\nrole = "m.role.admin"\nemail_address = "a@example.test"\n';

  it('are read from a file, and reach a worker through its environment', () => {
    const settings = fromFile(proxies + contacts + contacts);
    expect(settings.proxy.by_domain).toEqual([
      { url: 'socks5://u:hidden@localhost:9050', include: ['*'], exclude: ['*.test'] },
    ]);
    expect(settings.well_known.contacts).toHaveLength(2);
    expect(fromEnv(environmentFor(settings))).toEqual(settings);
  });

  it.each([
    [proxies.replace('socks5', 'ftp'), 'line 1: proxy.by_domain, item 1, url: expected an http://'],
    [proxies.replace('exclude', 'exlude'), 'item 1: Unrecognized key: "exlude"'],
    [`${contacts}[[well_known.contacts]]\nrole = "m.role.security"`, 'item 2: expected matrix_id or email_address'],
    [contacts.replace(/role.*\n/, ''), 'item 1, role: expected text'],
  ])('say which item is wrong (%#)', (text, message) => {
    expect(refusal({ file: write(text) })).toContain(message);
  });
});

describe('a signing key file', () => {
  const seed = Buffer.alloc(32, 0xfb).toString('base64');
  const env = (content: string | Buffer) => ({ GANGLION_SIGNING_KEY_FILE: write(content, 'signing.key') });

  it.each([
    `ed25519 a_b ${seed.replace('=', '')}\n`,
    `\ufeff\r\n# Ours\r\n ed25519\ta_b  ${seed} \r\n`,
    Buffer.from(`\ufeffed25519 a_b ${seed}`, 'utf16le'),
  ])('is read however it was saved (%#)', (content) => {
    expect(parseSigningKeys(fromEnv(env(content)).signing_key!)).toEqual([
      { keyId: 'ed25519:a_b', seed: Buffer.alloc(32, 0xfb) },
    ]);
  });

  it.each([
    [seed, 'line 1: expected "ed25519 <name> <key>"'],
    [`\ned25519 a ${seed.slice(4)}`, 'line 2: expected a key of 32 bytes in Base64'],
    [`ed25519 a:b ${seed}`, "line 1: a key's name may have only letters, digits and _"],
    [`ed25519 a ${seed}\ned25519 a ${seed}`, 'line 2: an earlier key has the same name'],
    ['# none', 'holds no key'],
  ])('is refused without being quoted (%#)', (content, message) => {
    expect(refusal({ env: env(content) })).toBe(`GANGLION_SIGNING_KEY_FILE: ${message}`);
  });
});

describe('identity providers', () => {
  const table = (id: string, more = '') =>
    `[[global.identity_provider]]\nbrand = "GitHub"\nclient_id = "${id}"\n${more}\n`;

  it('are an array of tables, whose variables are numbered', () => {
    const settings = fromFile(table('a') + table('b', `client_secret_file = "${write('s3\n', 'secret')}"`), {
      GANGLION_IDENTITY_PROVIDER__0__TRUSTED: 'true',
    });
    expect(settings.identity_provider).toMatchObject({
      0: { client_id: 'a', trusted: true },
      1: { client_id: 'b', trusted: false, client_secret: 's3' },
    });
    expect(fromEnv(environmentFor(settings))).toEqual(settings);
  });

  it.each([
    [table('a') + table('b', 'trustd = true'), /^ganglion.toml, line 8: .*did you mean identity_provider.1.trusted\?/],
    [table('a') + table('a'), /two providers have the same client_id/],
    ['[[identity_provider]]\nbrand = "GitHub"', /^identity_provider.0.client_id: is required/],
    ['[[identity_provider]]\nbrand = "Keycloak"\nclient_id = "a"', /^identity_provider.0: expected issuer_url/],
  ])('are refused with the cause: %#', (text, message) => {
    expect(refusal({ file: write(text) })).toMatch(message);
  });
});

it('requires a second factor only where OAuth is on', () => {
  const text = '[oauth]\nrequire_second_factor = "admins"\n';
  expect(refusal({ file: write(text) })).toMatch(/oauth.require_second_factor: needs oauth.enabled/);
  expect(fromFile(`${text}enabled = true`).oauth.require_second_factor).toBe('admins');
});
