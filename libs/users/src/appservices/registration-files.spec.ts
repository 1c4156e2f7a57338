import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { sha256 } from '@ganglion/platform';
import { loadRegistrations } from './registration-files.ts';

const YAML = String.raw`id: irc
url: http://127.0.0.1:9000/base/
as_token: 00123e5
hs_token: secret-token
sender_localpart: ircbot
rate_limited: No
de.sorunome.msc2409.push_ephemeral: True
io.element.msc4190: true
protocols: ~
namespaces:
    users:
        - regex: ^@irc_.*:example\.org$
          exclusive: true
        - regex: '@shared|@common'
          exclusive: false
    aliases:
`;

const root = mkdtempSync(join(tmpdir(), 'ganglion-'));
afterAll(() => rmSync(root, { recursive: true }));

const loadPaths = (...paths: string[]) =>
  loadRegistrations({ server_name: 'example.org', appservice_registrations: paths });

function folderWith(files: Record<string, string | Buffer>): string {
  const folder = mkdtempSync(join(root, 'case-'));
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content);
  return folder;
}

it.each([
  ['UTF-8', YAML],
  ['a byte-order mark and CRLF', `\ufeff${YAML.replaceAll('\n', '\r\n')}`],
  ['UTF-16', Buffer.from(`\ufeff${YAML}`, 'utf16le')],
])('reads a file saved with %s', (_, content) => {
  expect(loadPaths(folderWith({ 'irc.yaml': content }))).toMatchObject([
    {
      id: 'irc',
      url: 'http://127.0.0.1:9000/base',
      tokenHash: sha256('00123e5'),
      sender: '@ircbot:example.org',
      isRateLimited: false,
      wantsEphemeral: true,
      wantsEncryption: false,
      protocols: [],
    },
  ]);
});

it.each(['url: null', 'url:', 'url: ""', 'url: ~'])('takes `%s` for no URL', (line) => {
  const [service] = loadPaths(folderWith({ 'a.yml': YAML.replace(/url:.*/, line) }));
  expect([service?.id, service?.url]).toEqual(['irc', undefined]);
});

it('matches local IDs from their start', () => {
  const [service] = loadPaths(folderWith({ 'a.yaml': YAML }));
  const ids = [
    '@irc_a:example.org',
    '@ircbot:example.org',
    '@common1:example.org',
    '@a@common:example.org',
    '@shared:b.org',
  ];
  expect(ids.map((id) => service?.has('users', id))).toEqual([true, true, true, false, false]);
  expect(ids.map((id) => service?.reserves('users', id))).toEqual([true, true, false, false, false]);
});

it('reads a file once, and passes over the other files of a folder', () => {
  const folder = folderWith({ 'a.yaml': YAML, '.a.yaml': '{', 'a.yaml.bak': '{' });
  expect(loadPaths(folder, join(folder, 'a.yaml'))).toHaveLength(1);
  expect(() => loadPaths(join(folder, 'b.yaml'))).toThrow(/b\.yaml: cannot be read: no such file/);
});

it.each([
  [/^[^]*$/, '', /expected keys such as id/],
  [/as_token.*/, '', /as_token: is missing/],
  [/url.*/, '', /url: is missing/],
  ['http://', '', /url: expected null, or an http/],
  ['No', 'never', /line 6: rate_limited: expected true or false/],
  ['namespaces', 'namespace', /line 10: unknown key "namespace"; did you mean namespaces\?/],
  ['id: ', 'id:\u00a0', /line 1 has a no-break space/],
  [/^/, '```yaml\n', /line 1: .*remove the Markdown fence/],
  ['users', 'user', /line 11: unknown key "user"; did you mean users\?/],
  ['hs_token', 'HS-token', /line 4: unknown key "HS-token"; did you mean hs_token\?/],
  ['ircbot', '"@ircbot:example.org"', /sender_localpart: expected only the part/],
  ['^@irc', '@irc', /line 12: not valid YAML.*single quotes/],
  ['^@irc', '#irc', /users, item 1, regex: is empty.*single quotes/],
  ['@shared', '@(shared', /users, item 2, regex: Invalid regular expression/],
  ['@shared', '@[[:alpha:]]', /regex: write a range/],
  ['hs_token: ', 'hs_token: a: ', /line 4: not valid YAML(?![^]*secret-token)/],
  [/$/, `---\n${YAML}`, /not valid YAML: expected a single document/],
])('names the file and the cause when %s is %j', (from, to, cause) => {
  const load = () => loadPaths(folderWith({ 'bad.yaml': YAML.replace(from, to) }));
  expect(load).toThrow(/bad\.yaml[:,] /);
  expect(load).toThrow(cause);
});

it('refuses two services with one ID or one token', () => {
  const beside = (other: string) => () => loadPaths(folderWith({ 'a.yaml': YAML, 'b.yaml': other }));
  expect(beside(YAML.replace('00123e5', 'other'))).toThrow(/b\.yaml: has the same id as .*a\.yaml/);
  expect(beside(YAML.replace('id: irc', 'id: other'))).toThrow(/b\.yaml: has the same as_token as .*a\.yaml/);
});
