// Makes a deb and an rpm of a release, with dpkg-deb and rpmbuild, from the files in deploy/packages.
import { spawnSync } from 'node:child_process';
import { cpSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { ROOT } from './paths.js';

const INPUTS = join(ROOT, 'deploy/packages');
const ARCHITECTURES: Partial<Record<string, { deb: string; rpm: string }>> = {
  x64: { deb: 'amd64', rpm: 'x86_64' },
  arm64: { deb: 'arm64', rpm: 'aarch64' },
};
/** Of zstd. The tools' defaults take minutes over a release. */
const COMPRESSION_LEVEL = 6;

interface Job {
  program: string;
  /** The files, as they are to be installed. It is alone in a temporary folder. */
  tree: string;
  version: string;
  architecture: string;
  folder: string;
}

class PackagingError extends Error {}

function run(program: string, args: string[]): void {
  const { status, stderr } = spawnSync(program, args, { encoding: 'utf8' });
  if (status !== 0) throw new PackagingError(`${program} failed:\n${stderr.trimEnd()}`);
}

const onPath = (program: string): string | undefined =>
  spawnSync(program, ['--version']).status === 0 ? program : undefined;

function fetchRpmbuild(): string | undefined {
  if (onPath('apt-get') === undefined) return undefined;
  const { status, stdout } = spawnSync(join(ROOT, '.ci/tool'), ['rpm'], {
    encoding: 'utf8',
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  return status === 0 ? join(stdout.trim(), 'rpmbuild') : undefined;
}

function install(path: string, content: string, mode = 0o644): void {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, content, { mode });
}

const input = (name: string): string => readFileSync(join(INPUTS, name), 'utf8');

function layOut(release: string, tree: string): void {
  cpSync(release, join(tree, 'opt/ganglion'), { recursive: true });
  install(join(tree, 'usr/bin/ganglion'), input('ganglion'), 0o755);
  install(join(tree, 'usr/lib/systemd/system/ganglion.service'), input('../ganglion.service'));
  install(join(tree, 'etc/ganglion/ganglion.toml'), input('ganglion.toml'), 0o640);
}

const licence = (tree: string, name: string): string => readFileSync(join(tree, 'opt/ganglion', name), 'utf8');

function makeDeb({ program, tree, version, architecture, folder }: Job): string {
  install(
    join(tree, 'usr/share/doc/ganglion/copyright'),
    `${licence(tree, 'LICENSE')}\n${licence(tree, 'THIRD-PARTY-LICENSES')}`,
  );

  const files = readdirSync(tree, { recursive: true, encoding: 'utf8' }).filter((path) =>
    statSync(join(tree, path)).isFile(),
  );
  const bytes = files.reduce((sum, path) => sum + statSync(join(tree, path)).size, 0);
  const control = input('deb/control')
    .replace('@VERSION@', version)
    .replace('@ARCHITECTURE@', architecture)
    .replace('@KIBIBYTES@', String(Math.ceil(bytes / 1024)));
  install(join(tree, 'DEBIAN/control'), control);
  install(join(tree, 'DEBIAN/conffiles'), input('deb/conffiles'));
  for (const name of ['postinst', 'prerm', 'postrm']) install(join(tree, 'DEBIAN', name), input(`deb/${name}`), 0o755);

  const file = join(folder, `ganglion_${version}-1_${architecture}.deb`);
  run(program, ['--root-owner-group', '-Zzstd', `-z${COMPRESSION_LEVEL}`, '--build', tree, file]);
  return file;
}

function makeRpm({ program, tree, version, architecture, folder }: Job): string {
  for (const name of ['LICENSE', 'THIRD-PARTY-LICENSES'])
    install(join(tree, 'usr/share/licenses/ganglion', name), licence(tree, name));

  const name = `ganglion-${version}-1.${architecture}.rpm`;
  const work = dirname(tree);
  const macros = {
    package_version: version,
    tree,
    _topdir: work,
    _tmppath: work,
    _dbpath: join(work, 'database'),
    _rpmfilename: name,
    _binary_payload: `w${COMPRESSION_LEVEL}T0.zstdio`,
  };
  const definitions = Object.entries(macros).flatMap(([macro, value]) => ['--define', `${macro} ${value}`]);
  run(program, ['-bb', '--quiet', '--target', architecture, ...definitions, join(INPUTS, 'ganglion.spec')]);
  cpSync(join(work, 'RPMS', name), join(folder, name));
  return join(folder, name);
}

const FORMATS = [
  { name: 'deb', needs: 'dpkg-deb', find: () => onPath('dpkg-deb'), make: makeDeb },
  { name: 'rpm', needs: 'rpmbuild', find: () => onPath('rpmbuild') ?? fetchRpmbuild(), make: makeRpm },
] as const;

/** A package whose tool is missing is left out, since the release is of use without it. A tool that fails is an error. */
export function makePackages(release: string, version: string, folder: string): void {
  const architectures = ARCHITECTURES[process.arch];
  if (architectures === undefined) {
    console.error(`ganglion: There are no packages for ${process.arch}.`);
    return;
  }
  // The packages record the modes of the files and folders that are made here.
  process.umask(0o022);
  for (const { name, needs, find, make } of FORMATS) {
    const program = find();
    if (program === undefined) {
      console.error(`ganglion: No ${name} was made, because ${needs} is not installed.`);
      continue;
    }
    const work = mkdtempSync(join(tmpdir(), 'ganglion-package-'));
    try {
      const tree = join(work, 'tree');
      layOut(release, tree);
      mkdirSync(folder, { recursive: true });
      // Both formats sort 1.0.0~rc.1 before 1.0.0, and keep the hyphen for the package's own revision.
      const job = { program, tree, version: version.replaceAll('-', '~'), architecture: architectures[name], folder };
      console.log(`The ${name} is ${make(job)}`);
    } catch (error) {
      if (!(error instanceof PackagingError)) throw error;
      console.error(`ganglion: No ${name} was made. ${error.message}`);
      process.exitCode = 1;
    } finally {
      rmSync(work, { recursive: true, force: true });
    }
  }
}
