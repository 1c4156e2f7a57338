import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { configSchema, StartupError, tablesOf } from '@ganglion/platform';
import { readSynapseConfig, type SynapseConfig } from './synapse-config.ts';
import { translateConfig } from './translation/translate.ts';
import { parseSynapseYaml } from './yaml.ts';

const KEY = `ed25519 a_test ${Buffer.alloc(32, 7).toString('base64').replace('=', '')}`;
const BASE = 'server_name: example.org\ndatabase: { name: sqlite3, args: { database: homeserver.db } }\n';

let folder: string;
beforeEach(() => {
  folder = mkdtempSync(join(tmpdir(), 'synapse-config-'));
  write('example.org.signing.key', KEY);
});
afterEach(() => rmSync(folder, { recursive: true }));

function write(name: string, text: string): string {
  mkdirSync(dirname(join(folder, name)), { recursive: true });
  writeFileSync(join(folder, name), text);
  return join(folder, name);
}

const read = (yaml: string, env: NodeJS.ProcessEnv = {}): SynapseConfig =>
  readSynapseConfig([write('homeserver.yaml', BASE + yaml)], { HOME: folder, ...env });

describe('reading', () => {
  it('takes YAML 1.1', () => {
    const yaml = 'a: [yes, No, on, OFF, y, ~, 010, 089, 0x1F, 1_000, 1:30, 1.5, 1e5, 12345678901234567890]\n';
    expect(parseSynapseYaml(`${yaml}b: &b { x: 1, y: 1 }\nc: { <<: *b, y: 2 }\nb: later`, 'file')).toEqual({
      a: [true, false, true, false, 'y', null, 8, '089', 31, 1000, 90, 1.5, '1e5', '12345678901234567890'],
      b: 'later',
      c: { x: 1, y: 2 },
    });
  });

  it("merges a folder's files in order, each top-level setting whole, and a worker's beneath them", () => {
    const main = write(
      'homeserver.yaml',
      `\ufeff${BASE}email: { smtp_host: a, smtp_port: 1 }\nenable_metrics: no\n`.replaceAll('\n', '\r\n'),
    );
    write('conf.d/b.yaml', 'email: { smtp_host: c }');
    write('conf.d/a.yaml', 'email: { smtp_host: b }');
    write('conf.d/empty.yaml', '# Nothing');
    write('conf.d/z.yaml.dpkg-old', 'server_name: old.example');
    write('conf.d/worker.yaml', 'worker_app: synapse.app.generic_worker\nenable_metrics: yes');
    const { serverName, signingKey, document, files } = readSynapseConfig([main, join(folder, 'conf.d')]);
    expect([serverName, signingKey, document.email, document.enable_metrics, files.hasWorkers]).toEqual([
      'example.org',
      KEY,
      { smtp_host: 'c' },
      false,
      true,
    ]);
  });

  it("finds relative paths, and a container's, beside the config, and says so", () => {
    const [database] = [write('homeserver.db', ''), write('media_store/x', ''), write('secrets/turn', ' hush\n')];
    const config = read('media_store_path: /no/such/data/media_store\nturn_shared_secret_path: secrets/turn');
    expect(config).toMatchObject({
      database: { path: database },
      mediaStores: [{ path: join(folder, 'media_store') }],
      document: { turn_shared_secret: 'hush' },
    });
    expect(config.files.notes).toContain(`Synapse's database.args.database is taken to be ${database}.`);
  });

  it('takes an inline signing key, and state in a database of its own', () => {
    const databases = ['main', 'state'].map(
      (name) => `${name}: { name: psycopg2, data_stores: [${name}], args: { database: ${name} } }`,
    );
    const inline = KEY.replace('a_test', 'inline');
    expect(read(`signing_key: ${inline}\ndatabase:\ndatabases: { ${databases.join()} }`)).toMatchObject({
      signingKey: inline,
      database: { connection: { database: 'main' } },
      stateDatabase: { connection: { database: 'state' } },
    });
  });

  it.each([
    ['host: /run/pg, user: s, password: 1234', {}, { host: '/run/pg', database: 's', password: '1234', ssl: false }],
    [
      'dsn: "postgresql://s:p%40ss@[::1]:6432/chat?sslmode=disable"',
      {},
      { host: '::1', port: 6432, user: 's', password: 'p@ss', database: 'chat', ssl: false },
    ],
    [`dsn: "host=db dbname=a password='x y'", dbname: b`, {}, { host: 'db', database: 'b', password: 'x y' }],
    ['host: db, user: s', { PGPASSWORD: 'env', PGPORT: '1' }, { password: 'env', port: 1 }],
    ['host: db, user: s, passfile: pass', {}, { password: 'a:b' }],
    ['host: db, sslmode: require', {}, { ssl: { rejectUnauthorized: false } }],
    ['host: db, sslmode: verify-full, sslrootcert: ca.crt', {}, { ssl: { rejectUnauthorized: true, ca: 'PEM' } }],
  ])('connects as libpq does with %s', (args, env, connection) => {
    write('pass', '# Ours\nother:*:*:s:wrong\ndb:5432:*:s:a\\:b\n');
    write('ca.crt', 'PEM');
    expect(read(`database: { name: psycopg2, args: { ${args} } }`, env).database).toMatchObject({ connection });
  });

  it('falls back on a connection without TLS only if sslmode allows it', () => {
    const withMode = (mode: string) =>
      read(`database: { name: psycopg2, args: { host: db, sslmode: ${mode} } }`).database;
    expect([withMode(''), withMode('require')]).toMatchObject([{ fallback: { ssl: false } }, { fallback: undefined }]);
  });

  it.each([
    ['matrix_authentication_service: { enabled: true, secret: SECRET }', /uses Matrix Authentication Service/],
    ['experimental_features: { msc3861: { enabled: yes } }', /msc3861\.enabled/],
    ['server_name:', /server_name: is missing.*conf\.d/],
    ['form_secret: *SECRET', /homeserver\.yaml, line 3: not valid YAML/],
    ['form_secret: !SECRET', /not valid YAML/],
    ['form_secret: "SECRET\nother: 1', /not valid YAML/],
    ['macaroon_secret_key_path: SECRET', /macaroon_secret_key_path: the file that it names: cannot be read/],
    ['turn_shared_secret: SECRET\nturn_shared_secret_path: /a', /conflicts with turn_shared_secret_path/],
    ['signing_key_path: /no/such.key', /\/no\/such\.key: cannot be read/],
    ['signing_key: ed25519 a SECRET', /signing_key: line 1/],
    ['database: { name: psycopg2, args: { dsn: SECRET } }', /database\.args\.dsn: expected/],
    ['database: { name: mysql }', /database\.name: expected psycopg2 or sqlite3/],
    ['max_upload_size: SECRET', /max_upload_size: expected a size/],
    ['allow_guest_access: "false"', /allow_guest_access: expected true or false/],
    ['listeners: [SECRET]', /listeners\[0\]: expected keys and values/],
  ])('refuses %j, and quotes no secret', (yaml, message) => {
    const attempt = () => translateConfig(read(yaml));
    expect(attempt).toThrow(StartupError);
    expect(attempt).toThrow(message);
    expect(attempt).not.toThrow(/SECRET/);
  });
});

describe('translating', () => {
  const translate = (yaml: string) => {
    const translation = translateConfig(read(yaml));
    return { ...translation, settings: configSchema.parse(tablesOf(translation.settings)) };
  };
  const listener = (fields: string, names = 'client, federation') =>
    `{ ${fields}, resources: [{ names: [${names}] }] }`;
  const provider = (fields: string) =>
    `oidc_providers: [{ idp_id: My.Idp, idp_name: Staff, issuer: "https://sso.example", client_id: c, ${fields} }]`;
  const naming = (template: string) =>
    `user_mapping_provider: { config: { localpart_template: "{{ user.${template} }}" } }`;

  it.each<[string, object]>([
    [
      `listeners: [${listener("port: 8080, x_forwarded: true, bind_addresses: ['::1', 127.0.0.1]")}]`,
      { address: '127.0.0.1', port: 8080, trusted_proxies: ['127.0.0.0/8', '::1'], allow_federation: true },
    ],
    [
      `listeners: [${listener('port: 80')}]`,
      { address: '0.0.0.0', trusted_proxies: [], metrics: { address: '127.0.0.1' } },
    ],
    [`listeners: [${listener('path: /run/s.sock')}]`, { unix_socket_path: '/run/s.sock' }],
    [
      `listeners: [${listener('port: 8449, tls: true')}, ${listener('port: 80')}]\ntls_certificate_path: /a.crt\ntls_private_key_path: /a.key`,
      { port: 80, tls: { port: 8449, certs: '/a.crt', key: '/a.key' } },
    ],
    [
      'public_baseurl: https://m.example.org/\nserve_server_wellknown: true',
      { well_known: { client: 'https://m.example.org', server: 'example.org:443' } },
    ],
    ['enable_registration: "True"\nmax_upload_size: 1G', { allow_registration: true, max_request_size: 2 ** 30 }],
    [
      'password_config: { pepper: p }\nmacaroon_secret_key: m\nregistration_shared_secret: r',
      { synapse: { password_pepper: 'p', macaroon_secret_key: 'm' } },
    ],
    ['registration_shared_secret: r', { synapse: { macaroon_secret_key: 'r' } }],
    [
      '',
      {
        synapse: { macaroon_secret_key: expect.stringMatching(/^hex:4bb06f8e[\da-f]{56}$/) },
        max_request_size: 50 * 2 ** 20,
      },
    ],
    [
      'email: { smtp_host: mx, smtp_port: 587, smtp_user: a@b, smtp_pass: "p/w", require_transport_security: true, notif_from: "%(app)s <n@b>" }',
      { smtp: { connection_uri: 'smtp://a%40b:p%2Fw@mx:587?requireTLS=true', sender: 'Matrix <n@b>' } },
    ],
    [
      'turn_uris: ["turn:t.example"]\nturn_shared_secret: s\nturn_user_lifetime: 86400000',
      { turn_secret: 's', turn_ttl: 86_400, turn_allow_guests: true },
    ],
    [
      'federation_domain_whitelist: [a.example]\ntrusted_key_servers: []',
      { allowed_remote_server_names: ['a.example'], trusted_servers: [] },
    ],
    ['federation_domain_whitelist: []', { allow_federation: false }],
    [
      'presence: { enabled: untracked }\ndefault_room_version: 10',
      { allow_local_presence: false, default_room_version: '10' },
    ],
    [
      'retention: { enabled: true, default_policy: { max_lifetime: 1y }, allowed_lifetime_max: 2y }',
      { message_retention: { enabled: true, default_lifetime: '365d', max_lifetime: '730d' } },
    ],
    ['rc_message: { per_second: 100, burst_count: 10 }', { rate_limit: { event: { per_second: 100, burst: 200 } } }],
    [
      'url_preview_enabled: true\nurl_preview_ip_range_blacklist: [10.0.0.0/8, "::1/128", 127.0.0.1]',
      { allow_url_previews: true },
    ],
    [
      'https_proxy: proxy:3128\nno_proxy_hosts: [a.example]',
      { proxy: { by_domain: [{ url: 'http://proxy:3128', exclude: ['a.example', '*.a.example'] }] } },
    ],
    [
      provider(`client_secret: s, allow_existing_users: true, ${naming('preferred_username')}`),
      {
        identity_provider: {
          my_idp: {
            id: 'oidc-My.Idp',
            client_secret: 's',
            callback_url: 'https://example.org/_synapse/client/oidc/callback',
            userid_claims: ['preferred_username'],
            trusted: true,
          },
        },
      },
    ],
    [
      'oidc_config: { enabled: true, issuer: "https://sso.example", client_id: c }',
      { identity_provider: { oidc: { id: 'oidc' } } },
    ],
  ])('carries over %j', (yaml, expected) => {
    const { settings, unmatched } = translate(yaml);
    expect(settings).toMatchObject(expected);
    expect(unmatched.filter((name) => !name.startsWith('rc_'))).toEqual([]);
  });

  it.each<[string, (settings: ReturnType<typeof translate>['settings']) => unknown, RegExp]>([
    ['enable_registration: true\nenable_registration_captcha: true', (s) => s.allow_registration, /CAPTCHA/],
    [
      'enable_registration: true\nallowed_local_3pids: [{ medium: email }]',
      (s) => s.allow_registration,
      /allowed_local_3pids/,
    ],
    ['enable_registration: true\nregistration_requires_token: true', (s) => s.allow_registration, /^$/],
    [`listeners: [${listener('port: 80', 'client')}]`, (s) => s.allow_federation, /None serves federation/],
    [
      'url_preview_enabled: true\nurl_preview_ip_range_blacklist: [8.8.8.0/24]',
      (s) => s.allow_url_previews,
      /Previews are off/,
    ],
    ['url_preview_enabled: true\nip_range_whitelist: [10.0.0.1]', (s) => s.allow_url_previews, /Previews are off/],
    ['jwt_config: { enabled: true, secret: public, algorithm: RS256 }', (s) => s.jwt_secret, /JWT is off/],
    [
      provider('attribute_requirements: [{ attribute: a, value: b }]'),
      (s) => s.identity_provider.my_idp?.registration ?? true,
      /attribute_requirements/,
    ],
    [
      provider(`allow_existing_users: true, ${naming('email')}`),
      (s) => s.identity_provider.my_idp?.trusted ?? true,
      /no templates/,
    ],
    [provider('user_mapping_provider: { module: own.Mapper }'), (s) => s.identity_provider.my_idp, /left out/],
    ['retention: { enabled: true, allowed_lifetime_max: 1y }', (s) => s.message_retention.max_lifetime, /no policy/],
    ['media_retention: { local_media_lifetime: 1y }', (s) => s.media.retention.length, /avatars/],
  ])('opens and deletes nothing more than Synapse did with %j', (yaml, pick, warning) => {
    const { settings, warnings } = translate(yaml);
    expect(pick(settings)).toBeFalsy();
    expect(warnings.join('\n')).toMatch(warning);
  });

  it('sorts what is left into warnings, other settings and those that are moot', () => {
    const { warnings, unmatched, moot } = translate(`
modules: [{ module: a }]
password_providers: []
saml2_config: { sp_config: { a: 1 } }
password_config: { enabled: false }
enable_set_displayname: true
web_client_location: https://chat.example
experimental_features: { msc0000_enabled: true }
caches: { global_factor: 2 }
redis: { enabled: true }`);
    expect(warnings.map((warning) => warning.split(':')[0])).toEqual([
      'modules',
      'saml2_config',
      'password_config.enabled',
    ]);
    expect(unmatched).toEqual(['web_client_location', 'experimental_features.msc0000_enabled']);
    expect(moot).toEqual(['enable_set_displayname', 'caches', 'redis']);
  });
});
