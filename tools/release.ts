// Makes a folder that runs on this system and processor and brings its own Node and Postgres, and packages of it.
import {
  chmodSync,
  cpSync,
  existsSync,
  lstatSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { basename, dirname, join, relative, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { z } from 'zod';
import { NATIVE } from './native.ts';
import { makePackages } from './packages.ts';
import { DIST, entryPoints, ROOT } from './paths.js';

const PLATFORM = `${process.platform}-${process.arch}`;
const CONTENTS = ['bin', 'dist', 'node_modules', 'package.json', 'LICENSE', 'THIRD-PARTY-LICENSES'];
const LAUNCHER = `#!/bin/sh
bin=$(dirname "$(readlink -f "$0")")
exec "$bin/node" "$bin/../dist/cli.js" "$@"
`;

const names = z.record(z.string(), z.string()).default({});
const manifest = z.object({ name: z.string(), version: z.string(), dependencies: names, optionalDependencies: names });
const manifestOf = (folder: string): z.infer<typeof manifest> =>
  manifest.parse(JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8')));

/** Where Node would find the package `name` from the folder `from`. */
function locate(name: string, from: string): string | undefined {
  const folder = join(from, 'node_modules', name);
  if (existsSync(folder)) return folder;
  return relative(ROOT, from) === '' ? undefined : locate(name, dirname(from));
}

/** The folders of these packages and of all that they need. An optional package may be absent. */
function closure(wanted: string[], from = ROOT, found = new Set<string>()): Set<string> {
  for (const folder of wanted.map((name) => locate(name, from))) {
    if (folder === undefined || found.has(folder)) continue;
    const { dependencies, optionalDependencies } = manifestOf(folder);
    closure(Object.keys({ ...dependencies, ...optionalDependencies }), folder, found.add(folder));
  }
  return found;
}

const isForThisPlatform = (path: string): boolean =>
  basename(dirname(path)) !== 'prebuilds' || basename(path) === PLATFORM;

/** The bundles hold other people's code, whose licences ask to go with it. */
function licences(): string {
  const { dependencies, optionalDependencies } = manifestOf(ROOT);
  const texts = [...closure(Object.keys({ ...dependencies, ...optionalDependencies }))].sort().flatMap((folder) =>
    readdirSync(folder, { withFileTypes: true })
      .filter((entry) => entry.isFile() && /^(licen[cs]e|notice)/i.test(entry.name))
      .map(({ name }) => `==> ${manifestOf(folder).name} <==\n\n${readFileSync(join(folder, name), 'utf8')}`),
  );
  return texts.join('\n\n');
}

function assemble(target: string): void {
  mkdirSync(join(target, 'bin'), { recursive: true });
  writeFileSync(join(target, 'bin/ganglion'), LAUNCHER, { mode: 0o755 });
  cpSync(process.execPath, join(target, 'bin/node'));
  for (const file of Object.keys(entryPoints()).map((name) => `${name}.js`)) {
    cpSync(join(DIST, file), join(target, 'dist', file));
  }
  for (const folder of closure(NATIVE)) {
    const options = { recursive: true, dereference: true, filter: isForThisPlatform };
    cpSync(folder, join(target, relative(ROOT, folder)), options);
  }
  const { name, version } = manifestOf(ROOT);
  writeFileSync(join(target, 'package.json'), `${JSON.stringify({ name, version, type: 'module' }, null, 2)}\n`);
  cpSync(join(ROOT, 'LICENSE'), join(target, 'LICENSE'));
  writeFileSync(join(target, 'THIRD-PARTY-LICENSES'), licences());

  // It runs as another user than the one who made it, whatever the umask was.
  for (const entry of ['.', ...readdirSync(target, { recursive: true, encoding: 'utf8' })]) {
    const stats = lstatSync(join(target, entry));
    if (!stats.isSymbolicLink()) chmodSync(join(target, entry), stats.mode & 0o100 ? 0o755 : 0o644);
  }
}

/** Only an earlier release is deleted. `/usr/local` may hold a `bin/ganglion` too, but it holds more than that. */
function isReplaceable(target: string): boolean {
  if (!existsSync(target)) return true;
  if (!lstatSync(target).isDirectory()) return false;
  const entries = readdirSync(target);
  const isRelease = existsSync(join(target, 'bin/ganglion')) && entries.every((entry) => CONTENTS.includes(entry));
  return entries.length === 0 || isRelease;
}

function readArguments(): { target: string; wantsPackages: boolean } {
  try {
    const { values, positionals } = parseArgs({
      options: { 'no-packages': { type: 'boolean' } },
      allowPositionals: true,
    });
    return { target: resolve(positionals[0] ?? join(ROOT, 'release')), wantsPackages: !values['no-packages'] };
  } catch {
    console.error('Usage: npm run release -- [folder] [--no-packages]');
    process.exit(1);
  }
}

const { target, wantsPackages } = readArguments();
if (isReplaceable(target)) {
  rmSync(target, { recursive: true, force: true });
  assemble(target);
  console.log(`The release for ${PLATFORM} is in ${target}`);
  // Not inside the release, which is also the image's build context.
  if (wantsPackages && process.platform === 'linux')
    makePackages(target, manifestOf(ROOT).version, `${target}-packages`);
} else {
  console.error(`ganglion: ${target} exists and is not a release. Choose a new or empty folder.`);
  process.exitCode = 1;
}
