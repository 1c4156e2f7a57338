import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { environmentFor } from './environment.ts';
import { loadConfig, type LoadedConfig } from './load.ts';

const folder = mkdtempSync(join(tmpdir(), 'ganglion-config-'));
const file = join(folder, 'theirs.toml');
afterAll(() => rmSync(folder, { recursive: true }));

function load(content: string): LoadedConfig {
  writeFileSync(file, content);
  return loadConfig({ file, env: {} });
}

it("applies the settings of Conduit's that it shares, and names the others in one warning", () => {
  const { settings, warnings } = load(`
    [global]
    server_name = "example.org"
    database_backend = "rocksdb"
    database_path = "/var/lib/conduit"
    db_cache_capacity_mb = 300.0
    conduit_cache_capacity_modifier = 1.0
    rocksdb_max_open_files = 1000
    pdu_cache_capacity = 150000
    cleanup_second_interval = 60
    allow_check_for_updates = true
    allow_unstable_room_versions = true
    tracing_flame = false
    port = 6167
    max_request_size = 20_000_000
    max_concurrent_requests = 50
    max_fetch_prev_events = 20
    enable_lightning_bolt = true
    allow_encryption = false
    allow_room_creation = false
    default_room_version = "10"
    allow_jaeger = true
    log = "warn,state_res=warn,rocket=off"
    turn_secret = ""
    [global.media]
    backend = "filesystem"
    path = "/srv/media"
  `);
  expect(settings).toMatchObject({
    server_name: 'example.org',
    data_dir: './data',
    port: 6167,
    max_request_size: 20_000_000,
    max_concurrent_requests: 50,
    max_fetch_prev_events: 20,
    enable_lightning_bolt: true,
    allow_encryption: false,
    allow_room_creation: false,
    default_room_version: '10',
    tracing: { endpoint: 'http://localhost:4318' },
    log: 'warn',
    media: { path: '/srv/media' },
  });
  expect(warnings).toEqual([
    expect.stringMatching(
      /Their database is not read.* nothing here: database_backend, database_path, .*, tracing_flame\.$/,
    ),
  ]);
});

it("translates Tuwunel's forms, and tells apart the settings whose effect is lost", () => {
  const { settings, warnings } = load(`
    [global]
    database_path = "/var/lib/tuwunel"
    address = ["0.0.0.0", "::"]
    port = [8009]
    max_request_size = "24 MiB"
    url_preview_max_spider_size = 786432
    proxy = "none"
    log = "trace"
    appservice_dir = "/etc/bridges"
    allowed_remote_server_names_experimental = ["friend.example"]
    max_fetch_prev_events = 1024
    sentry = true
    well_known.livekit_url = ""
    [global.ldap]
    enable = true
    [global.well_known.support_contact.admin]
    role = "m.role.admin"
    email_address = "admin@example.org"
  `);
  expect(settings).toMatchObject({
    address: '0.0.0.0',
    port: 8009,
    max_request_size: 24 * 1024 * 1024,
    log: 'debug',
    max_fetch_prev_events: 1000,
    appservice_registrations: ['/etc/bridges'],
    allowed_remote_server_names: ['friend.example'],
    well_known: { contacts: [{ role: 'm.role.admin', email_address: 'admin@example.org' }] },
  });
  expect(warnings).toEqual([expect.stringMatching(/no effect: every address but the first, sentry, ldap\.$/)]);
});

it("takes the one contact of Tuwunel's older form", () => {
  const { settings } = load(`
    database_path = "/db"
    [well_known]
    support_role = "m.role.admin"
    support_mxid = "@admin:example.org"
  `);
  expect(settings.well_known.contacts).toEqual([{ role: 'm.role.admin', matrix_id: '@admin:example.org' }]);
});

it('still refuses a slip, a wrong value, and their settings in a file of our own', () => {
  const theirs = 'database_path = "/db"\n';
  expect(() => load(`${theirs}allow_federaton = false`)).toThrow('line 2: unknown setting allow_federaton; did you');
  expect(() => load(`${theirs}max_request_size = "large"`)).toThrow('line 2: max_request_size: expected a number');
  expect(() => load(`${theirs}registration_token = ""`)).toThrow('line 2: registration_token');
  expect(() => load('sentry = true')).toThrow('line 1: unknown setting sentry');
});

describe.each(['', 'database_path = "/db"\n'])('after %j', (start) => {
  const tokensIn = (content: string, others = ''): string | undefined => {
    writeFileSync(join(folder, 'tokens'), content);
    return load(`${start}${others}registration_token_file = '${join(folder, 'tokens')}'`).settings.registration_token;
  };

  it('takes any registration token, and those of a file beside it', () => {
    for (const token of ['s3cret!#pass', 'two words', 'ü'.repeat(100)])
      expect(load(`${start}registration_token = "${token}"`).settings.registration_token).toBe(token);
    expect(tokensIn('\none\r\n\r\n  #two three\n')).toBe('one\n#two\nthree');
    expect(tokensIn('one\n', 'registration_token = "two words"\n')).toBe('two words\none');
    expect(() => tokensIn('# for my friends\none')).toThrow('has a comment');
    expect(() => load(`${start}registration_token = " "`)).toThrow('registration_token: ');
  });

  it('takes max_request_size with a unit', () => {
    expect(load(`${start}max_request_size = "100M"`).settings.max_request_size).toBe(100_000_000);
    expect(loadConfig({ env: { GANGLION_MAX_REQUEST_SIZE: '1 GiB' } }).settings.max_request_size).toBe(2 ** 30);
    expect(() => load(`${start}max_request_size = "1k"`)).toThrow('must be at least 65536');
  });

  it('takes rtc_transports of any type', () => {
    const { settings } = load(`${start}
      [[global.well_known.rtc_transports]]
      type = "livekit"
      livekit_service_url = "https://rtc.example.org"
      [[global.well_known.rtc_transports]]
      type = "org.example.mesh"
      options = { peers = 4 }
    `);
    expect(settings.well_known.rtc_transports).toEqual([
      { type: 'livekit', livekit_service_url: 'https://rtc.example.org' },
      { type: 'org.example.mesh', options: { peers: 4 } },
    ]);
    expect(loadConfig({ env: environmentFor(settings) }).settings).toEqual(settings);
    expect(() => load(`${start}well_known.rtc_transports = [{ type = "livekit" }]`)).toThrow('livekit_service_url');
    expect(() => load(`${start}well_known.rtc_transports = [{ type = "LiveKit" }]`)).toThrow('such as livekit');
  });
});
