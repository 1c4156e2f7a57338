import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { isInstalled } from './install.js';

const here = { version: '1', optional: true, os: process.platform, cpu: [process.arch] };
const locked = {
  '': {},
  'node_modules/library': { version: '1' },
  'node_modules/tool': { version: '1', dev: true },
  'node_modules/binary-here': here,
  'node_modules/binary-elsewhere': { ...here, os: ['plan9'] },
};
const complete = { library: '1', tool: '1', 'binary-here': '1' };

it.each<[string, Record<string, string | undefined>, boolean]>([
  ['everything for this machine', complete, true],
  ['a package more', { ...complete, extra: '1' }, true],
  ['nothing', {}, false],
  ['another version', { ...complete, library: '2' }, false],
  ['no development tools', { ...complete, tool: undefined }, false],
  ['no binary for this machine', { ...complete, 'binary-here': undefined }, false],
])('node_modules with %s', (_, versions, expected) => {
  const root = mkdtempSync(join(tmpdir(), 'ganglion-install-'));
  const present = Object.entries(versions).filter(([, version]) => version !== undefined);
  const packages = Object.fromEntries(present.map(([name, version]) => [`node_modules/${name}`, { version }]));
  for (const folder of ['node_modules', ...Object.keys(packages)]) mkdirSync(join(root, folder));
  writeFileSync(join(root, 'package-lock.json'), JSON.stringify({ packages: locked }));
  writeFileSync(join(root, 'node_modules/.package-lock.json'), JSON.stringify({ packages }));
  const actual = isInstalled(root);
  rmSync(root, { recursive: true });
  expect(actual).toBe(expected);
});
