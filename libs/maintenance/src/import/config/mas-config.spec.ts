import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { configSchema, StartupError, tablesOf } from '@ganglion/platform';
import { readSynapseConfig } from './synapse-config.ts';
import { translateConfig } from './translation/translate.ts';

const SYNAPSE = `
server_name: example.org
signing_key: ed25519 a ${Buffer.alloc(32, 7).toString('base64')}
database_path: homeserver.db
`;
const STABLE = 'matrix_authentication_service: { enabled: true }';
const MAS = 'http: { public_base: "https://auth.example.org/" }\nmatrix: { homeserver: example.org }';
const ID = '01HFVBY12TMNTYTBV8W921M5FA';

let folder: string;
beforeEach(() => void (folder = mkdtempSync(join(tmpdir(), 'mas-config-'))));
afterEach(() => rmSync(folder, { recursive: true }));

function write(name: string, text: string): string {
  writeFileSync(join(folder, name), text);
  return join(folder, name);
}

function read(yaml: string, synapse = STABLE, env = {}) {
  const files = [write('mas.yaml', MAS), write('more.yaml', yaml)];
  return readSynapseConfig([write('homeserver.yaml', SYNAPSE + synapse)], { HOME: folder, ...env }, files);
}

function translated(...args: Parameters<typeof read>) {
  const { settings, warnings } = translateConfig(read(...args));
  return { settings: configSchema.parse(tablesOf(settings)), warnings: warnings.join('\n') };
}

function withProvider(fields: object, more = '') {
  const usual = { id: ID, issuer: 'https://sso.example.org', client_id: 'mas', token_endpoint_auth_method: 'none' };
  const { settings, warnings } = translated(
    `${more}\nupstream_oauth2: { providers: [${JSON.stringify({ ...usual, ...fields })}] }`,
  );
  return { provider: Object.values(settings.identity_provider)[0], warnings };
}

it.each([STABLE, 'experimental_features: { msc3861: { enabled: true } }'])('turns OAuth on for %s', (synapse) => {
  expect(translated('', synapse).settings.oauth).toMatchObject({ enabled: true, issuer: 'https://auth.example.org/' });
});

it('finds the database by its URI, by its parts, or in the environment', () => {
  write('password', 'hush\n');
  const connectionOf = (yaml: string, env = {}) => read(yaml, STABLE, env).mas?.database.connection;
  const expected = { host: 'db', port: 6432, user: 'mas', password: 'hush', database: 'auth' };
  const uri = 'postgresql://mas:hush@db:6432/auth';
  expect(connectionOf(`database: { uri: "${uri}" }`)).toMatchObject(expected);
  expect(connectionOf('', { MAS_DATABASE_URI: uri })).toMatchObject(expected);
  const parts = 'host: db, port: 6432, username: mas, password_file: /secrets/password, database: auth';
  expect(connectionOf(`database: { ${parts}, ssl_mode: verify-full, ssl_ca: PEM }`)).toMatchObject({
    ...expected,
    ssl: { ca: 'PEM', rejectUnauthorized: true },
  });
});

it.each([
  ['', '', /does not use Matrix Authentication Service/],
  ['matrix: { homeserver: other.org }', STABLE, /MAS's matrix\.homeserver: expected Synapse's server_name/],
  ['database: { uri: SECRET }', STABLE, /MAS's database\.uri: expected/],
  [
    'passwords: { schemes: [{ version: 1, secret_file: SECRET }] }',
    STABLE,
    /schemes\[0\]\.secret_file: .* cannot be read/,
  ],
  ['matrix: { secret: *SECRET }', STABLE, /more\.yaml, line 1: not valid YAML/],
])('refuses %j, and quotes no secret', (yaml, synapse, message) => {
  const attempt = () => translated(yaml, synapse);
  expect(attempt).toThrow(StartupError);
  expect(attempt).toThrow(message);
  expect(attempt).not.toThrow(/SECRET/);
});

it('warns of an issuer that it cannot be', () => {
  const { settings, warnings } = translated('http: { public_base: "https://example.org/auth/" }');
  expect([settings.oauth.enabled, settings.oauth.issuer]).toEqual([true, undefined]);
  expect(warnings).toMatch(/MAS's http\.public_base: .* only at the root/);
  expect(translated('http: { issuer: "https://example.org/" }').warnings).toMatch(
    /all of https:\/\/auth\.example\.org/,
  );
});

it("prefers MAS's mail server, and opens nothing by the settings that Synapse has ignored", () => {
  const { settings } = translated(
    'email: { transport: smtp, mode: starttls, hostname: mail, username: a@b, password: 0123 }',
    `${STABLE}\nemail: { notif_from: old@example.org }\nregistration_shared_secret: old\nallow_guest_access: true`,
  );
  expect(settings.smtp.connection_uri).toBe('smtp://a%40b:0123@mail:587?requireTLS=true');
  expect([settings.registration_shared_secret, settings.allow_guest_registration]).toEqual([undefined, false]);
});

it.each([
  ['', '', true],
  [', password_registration_token_required: true', '', false],
  ['', 'passwords: { enabled: false }', false],
  ['', 'captcha: { service: hcaptcha }', false],
  ['', 'policy: { data: { registration: { allowed_usernames: { prefixes: [a] } } } }', false],
])('opens registration only if it can ask for all that MAS did: %j %j', (account, more, isOpen) => {
  const open = 'password_registration_enabled: true, password_registration_email_required: false';
  expect(translated(`account: { ${open}${account} }\n${more}`).settings.allow_registration).toBe(isOpen);
});

describe('an upstream provider', () => {
  it('keeps its ID, its callback and its subject, also without OpenID Connect', () => {
    const { provider, warnings } = withProvider({
      issuer: undefined,
      discovery_mode: 'disabled',
      authorization_endpoint: 'https://code.example.org/authorize',
      token_endpoint: 'https://code.example.org/token',
      scope: 'read:user',
      claims_imports: {
        subject: { template: '{{ userinfo_claims.id }}' },
        localpart: { action: 'force', template: '{{ userinfo_claims.login }}', on_conflict: 'add' },
      },
    });
    expect(warnings).toBe('');
    expect(provider).toMatchObject({
      id: ID,
      callback_url: `https://auth.example.org/upstream/callback/${ID}`,
      discovery: false,
      scope: ['read:user'],
      subject_claim: 'id',
      userid_claims: ['login'],
      trusted: true,
      registration: true,
    });
  });

  it.each([
    [{ token_endpoint_auth_method: 'private_key_jwt' }, 'a fixed client_secret'],
    [{ claims_imports: { subject: { template: '{{ user.tenant }}/{{ user.oid }}' } } }, 'the right subject_claim'],
    [{ enabled: false }, ''],
  ])('is left out with %j', (fields, advice) => {
    expect(withProvider(fields)).toEqual({ provider: undefined, warnings: expect.stringContaining(advice) });
  });

  it.each([
    [{ registration_token_required: true }, ''],
    [
      { claims_imports: { email: { action: 'require', template: '{% if user.staff %}{{ user.email }}{% endif %}' } } },
      '',
    ],
    [{}, 'policy: { data: { emails: { allowed_addresses: { suffixes: ["@example.org"] } } } }'],
  ])('makes no accounts if MAS limited them by %j %j', (fields, more) => {
    expect(withProvider(fields, more).provider).toMatchObject({ registration: false, trusted: false });
  });
});
