// What the packages hold. tests/packages installs them, which needs Docker.
import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import manifest from '../../package.json' with { type: 'json' };
import { cleanUp, ROOT, temporaryFolder } from '../cli/command.ts';
import { packageNames } from '../packages/names.ts';
import { run, tool } from './tools.ts';

const RELEASE = join(ROOT, 'tools/release.ts');
const CONFIG = '/etc/ganglion/ganglion.toml';
const names = packageNames(manifest.version);

afterAll(cleanUp);

describe('the packages', () => {
  let folder: string;
  let release: string;
  /** Each file of the release as `ls -l` would show it installed: its mode, owner and path. */
  let installed: string[];

  const lines = (text: string) => text.trim().split('\n');
  const deb = (flag: string, ...args: string[]) =>
    run('dpkg-deb', [flag, join(`${release}-packages`, names.deb), ...args]);
  const rpm = (...args: string[]) =>
    run(join(tool('rpm'), 'rpm'), [
      `--dbpath=${temporaryFolder()}`,
      '-qp',
      ...args,
      join(`${release}-packages`, names.rpm),
    ]);

  beforeAll(() => {
    folder = temporaryFolder();
    release = join(folder, 'a release');
    run('sh', ['-c', 'umask 077 && exec "$@"', 'sh', process.execPath, RELEASE, release]);
    installed = readdirSync(release, { recursive: true, encoding: 'utf8' }).flatMap((path) => {
      const stats = statSync(join(release, path));
      return stats.isFile()
        ? `${stats.mode & 0o100 ? '-rwxr-xr-x' : '-rw-r--r--'} root/root /opt/ganglion/${path}`
        : [];
    });
    installed.push(
      '-rwxr-xr-x root/root /opt/ganglion/bin/node',
      '-rwxr-xr-x root/root /usr/bin/ganglion',
      '-rw-r--r-- root/root /usr/lib/systemd/system/ganglion.service',
    );
  });

  it('lie beside the release', () => {
    expect(readdirSync(folder).sort()).toEqual(['a release', 'a release-packages']);
    expect(readdirSync(`${release}-packages`).sort()).toEqual([names.rpm, names.deb]);
  });

  it('include a deb with the release, the unit, the licences and a conffile', () => {
    const files = lines(deb('--contents')).map((line) => line.replace(/ +\d+ \S+ \S+ \./, ' '));
    const own = [
      `-rw-r----- root/root ${CONFIG}`,
      '-rw-r--r-- root/root /usr/share/doc/ganglion/copyright',
      'drwxr-xr-x root/root /usr/bin/',
    ];
    expect([...installed, ...own].filter((file) => !files.includes(file))).toEqual([]);
    expect(lines(deb('--info', 'conffiles'))).toEqual([CONFIG]);
    const fields = ['Package', 'Version', 'Architecture'].map((field) => deb('--field', field).trim());
    expect(`${fields.join('_')}.deb`).toBe(names.deb);
  });

  it('include an rpm with the same, whose config file is not replaced', () => {
    const files = lines(rpm('--queryformat=[%{FILEMODES:perms} %{FILEUSERNAME}/%{FILEGROUPNAME} %{FILENAMES}\n]'));
    const own = [
      `-rw-r----- root/ganglion ${CONFIG}`,
      '-rw-r--r-- root/root /usr/share/licenses/ganglion/THIRD-PARTY-LICENSES',
    ];
    expect([...installed, ...own].filter((file) => !files.includes(file))).toEqual([]);
    expect(lines(rpm('--queryformat=[%{FILEFLAGS:fflags} %{FILENAMES}\n]'))).toContain(`cn ${CONFIG}`);
    expect(rpm('--queryformat=%{NAME}-%{VERSION}-%{RELEASE}.%{ARCH}.rpm')).toBe(names.rpm);
  });

  it('ask for the glibc that the newest of the binaries needs', () => {
    const binaries = ['--include=node', '--include=postgres', '--include=*.node', '--include=*.so*'];
    const symbols = run('grep', ['-rahoE', ...binaries, 'GLIBC_2\\.[0-9]+', release], {
      env: { PATH: process.env.PATH },
    });
    const needed = `2.${Math.max(...lines(symbols).map((symbol) => Number(symbol.split('.')[1])))}`;
    expect(deb('--field', 'Depends')).toContain(`libc6 (>= ${needed})`);
    expect(lines(rpm('--requires'))).toContain(`glibc >= ${needed}`);
  });
});

describe('a release', () => {
  function releaseWith(path: string, ...flags: string[]) {
    const release = join(temporaryFolder(), 'release');
    const { status, stderr } = spawnSync(process.execPath, [RELEASE, release, ...flags], {
      env: { PATH: path },
      encoding: 'utf8',
    });
    return { status, stderr, isMade: existsSync(join(release, 'bin/ganglion')) };
  }

  it('is made without the tools for packages, and names them', () => {
    const stderr = expect.stringMatching(/dpkg-deb is not installed[^]*rpmbuild is not installed/);
    expect(releaseWith(temporaryFolder())).toEqual({ status: 0, stderr, isMade: true });
  });

  it('fails if one of them does', () => {
    const tools = temporaryFolder();
    writeFileSync(join(tools, 'dpkg-deb'), '#!/bin/sh\necho "No space left" >&2\n[ "$1" = --version ]', {
      mode: 0o755,
    });
    expect(releaseWith(tools)).toEqual({ status: 1, stderr: expect.stringContaining('No space left'), isMade: true });
  });

  it('is not made with an unknown option', () => {
    expect(releaseWith('', '--no-package')).toEqual({
      status: 1,
      stderr: expect.stringContaining('Usage'),
      isMade: false,
    });
  });
});
