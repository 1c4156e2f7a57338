import { readFileSync, writeFileSync } from 'node:fs';
import { parse } from 'smol-toml';
import { FIELDS } from './fields.ts';
import { loadConfig } from './load.ts';
import { describeSettings, generateConfigFile, generateSettingsTable } from './reference.ts';
import { configSchema } from './schema.ts';

const DOC = new URL('../../../../docs/reference/configuration.md', import.meta.url);
const TABLE = /^\| Setting \| Default \| Meaning \|(\n\|.*)*/m;

it('docs/reference/configuration.md lists the settings of the schema', () => {
  const doc = readFileSync(DOC, 'utf8');
  expect(doc).toMatch(TABLE);
  const current = doc.replace(TABLE, generateSettingsTable);
  if (process.env.UPDATE_DOCS) writeFileSync(DOC, current);
  else if (doc !== current) {
    throw new Error('The table is out of date. Run: UPDATE_DOCS=1 npm test -- libs/platform/src/config/reference');
  }
});

it('describes every setting', () => {
  expect(FIELDS.filter(({ description }) => description === '').map(({ key }) => key)).toEqual([]);
});

it('generates a file that gives the defaults, also with its settings uncommented', () => {
  const generated = generateConfigFile();
  const uncommented = generated.replace(/^#(?=[\w.]+ = (?!""$))/gm, '');
  expect(uncommented).toContain('\nport = 8008\n');
  for (const text of [generated, uncommented]) expect(configSchema.parse(parse(text))).toEqual(configSchema.parse({}));
});

it('shows what was changed, but no secret', () => {
  const { settings } = loadConfig({ env: { GANGLION_REDIS_URL: 'redis://:hunter2@a', GANGLION_WORKERS__SYNC: '2' } });
  expect(describeSettings(settings)).toEqual(['redis_url = (hidden)', 'workers.sync = 2']);
});
