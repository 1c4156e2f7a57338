import { appendFileSync, existsSync, mkdtempSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { readSynapseConfig } from '@ganglion/maintenance';
import { loadConfig } from '@ganglion/platform';
import { load } from 'js-yaml';
import { importSettings } from './settings.ts';

const SYNAPSE = `
server_name: example.org
signing_key: ed25519 a ${Buffer.alloc(32, 7).toString('base64')}
database_path: homeserver.db
listeners: [{ path: /run/synapse.sock, resources: [{ names: [client] }] }]
max_upload_size: 1M
password_config: { pepper: hush }
registration_shared_secret: theirs
`;

let folder: string;
let written: string;
beforeEach(() => {
  folder = mkdtempSync(join(tmpdir(), 'import-settings-'));
  written = join(folder, 'data/from-synapse.toml');
});
afterEach(() => rmSync(folder, { recursive: true }));

function write(name: string, text: string): string {
  writeFileSync(join(folder, name), text);
  return join(folder, name);
}

function settingsFor({ file = undefined as string | undefined, flags = {}, env = {}, yaml = '' } = {}) {
  const config = readSynapseConfig([write('homeserver.yaml', SYNAPSE + yaml)]);
  return importSettings(file, config, flags, { GANGLION_DATA_DIR: join(folder, 'data'), ...env });
}

it("writes one private file that gives the same settings, with the operator's over Synapse's", () => {
  const secret = write('secret', 'ours');
  const file = write('own.toml', `[global]\nport = 9000\nregistration_shared_secret_file = ${JSON.stringify(secret)}`);
  const own = settingsFor({ file, env: { GANGLION_TRUSTED_SERVERS: '[]' } });
  expect(existsSync(join(folder, 'data'))).toBe(false);
  expect(own.write()).toContain(`ganglion start --config ${written}`);
  expect(own.settings).toMatchObject({
    port: 9000,
    registration_shared_secret: 'ours',
    max_request_size: 2 ** 20,
    trusted_servers: [],
  });
  expect(own.settings.unix_socket_path).toBeUndefined();
  expect(loadConfig({ file: written, env: {} }).settings).toEqual(own.settings);
  expect([statSync(written).mode & 0o777, readFileSync(written, 'utf8').includes('"ours"')]).toEqual([0o600, false]);
});

it('writes its own file again, until the operator has edited it', () => {
  settingsFor().write();
  settingsFor({ yaml: 'max_upload_size: 2M' }).write();
  expect(loadConfig({ file: written, env: {} }).settings.max_request_size).toBe(2 ** 21);
  appendFileSync(written, '# Mine\n');
  expect(() => settingsFor()).toThrow(/has been edited. Give it as --config/);
  expect(settingsFor({ file: written, yaml: 'allow_guest_access: true' }).write()).toMatch(
    /left as it is.*\n.*allow_guest_registration/,
  );
  expect(readFileSync(written, 'utf8')).toContain('# Mine');
});

it('refuses at once what would fail or do harm later', () => {
  const file = write('own.toml', 'port = 1');
  expect(() => settingsFor({ file, flags: { writeConfig: file } })).toThrow(/overwrites no file of yours/);
  expect(() => settingsFor({ flags: { writeConfig: join(file, 'new.toml') } })).toThrow(/Cannot write the settings/);
  expect(() => settingsFor({ env: { GANGLION_SERVER_NAME: 'other.org' } })).toThrow(
    /GANGLION_SERVER_NAME: Synapse is "example.org"/,
  );
  expect(() => settingsFor({ env: { GANGLION_WORKER: 'sync' } })).toThrow(/media storage/);
  expect(() => settingsFor({ yaml: 'turn_uris: [nonsense]' })).toThrow(/Synapse's turn_uris, as turn_uris, item 1/);
});

it("prints what the chart's values lack, and names its secrets without showing them", () => {
  const text = settingsFor({
    flags: { printValues: true },
    env: { GANGLION_REGISTRATION_SHARED_SECRET: 'set' },
  }).write();
  expect(text).not.toMatch(/hush|theirs/);
  expect(load(text.slice(text.indexOf('\n\n')))).toEqual({
    config: { max_request_size: 2 ** 20, login_via_existing_session: false },
    federation: { enabled: false },
    secretConfig: Object.fromEntries(
      ['synapse.password_pepper', 'synapse.macaroon_secret_key'].map((key) => [key, { name: 'from-synapse', key }]),
    ),
  });
});
