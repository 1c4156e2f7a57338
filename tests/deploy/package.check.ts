import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { cleanUp, Command, ROOT, serverEnv, temporaryFolder } from '../cli/command.ts';
import { closeConnections } from '../harness/client.ts';
import { chat, register } from './chat.ts';
import { run } from './tools.ts';

afterEach(async () => {
  await closeConnections();
  await cleanUp();
});

/** A user's shell: the host's own Node, and nothing that this checkout or its npm script has set. */
const userEnv: NodeJS.ProcessEnv = {
  ...Object.fromEntries(
    Object.keys(process.env)
      .filter((name) => /^npm_(?!config_(registry|cache)$)/.test(name))
      .map((name) => [name, undefined]),
  ),
  NODE_ENV: undefined,
  NODE_COMPILE_CACHE: undefined,
  PATH: process.env
    .PATH!.split(delimiter)
    .filter((folder) => !folder.includes('node_modules'))
    .join(delimiter),
};

const npm = (cwd: string, ...args: string[]) =>
  run('npm', ['--no-audit', '--no-fund', '--prefer-offline', ...args], { cwd, env: { ...process.env, ...userEnv } });

async function expectToServe(ganglion: string, ...flags: string[]): Promise<void> {
  const server = new Command([ganglion, 'start', ...flags], serverEnv(temporaryFolder(), userEnv));
  const { url, token } = await server.ready();
  const user = await register(url, 'alice', token);
  expect(await chat(user, user, 'hello')).toEqual(['hello']);
  await closeConnections();
  process.kill(server.pid, 'SIGTERM');
  expect(await server.finished()).toMatchObject({ code: 0, stderr: '' });
}

// To install a git URL, npm makes this same package and installs that. So one installation stands for both ways.
it('runs from a package that is made from a git URL and installed globally', async () => {
  const [repository, folder] = [temporaryFolder(), temporaryFolder()];
  const files = run('git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard'], { cwd: ROOT }).split('\0');
  for (const file of files.filter((name) => name && existsSync(join(ROOT, name))))
    cpSync(join(ROOT, file), join(repository, file));
  // npm would install them all in order to build, and the linters and test tools take longer than everything else.
  const { devDependencies } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
  const unused = Object.keys(devDependencies).filter((name) => !['esbuild', '@swc/core'].includes(name));
  npm(repository, 'uninstall', '--package-lock-only', '--ignore-scripts', ...unused);
  const identity = ['-c', 'user.name=Test', '-c', 'user.email=test@example.org', '-c', 'commit.gpgsign=false'];
  for (const args of [['init'], ['add', '.'], ['commit', '-m', 'Test']])
    run('git', [...identity, ...args], { cwd: repository });

  npm(folder, 'pack', `git+${pathToFileURL(repository).href}`);
  npm(folder, 'install', '--global', `--prefix=${folder}/prefix`, join(folder, readdirSync(folder)[0]!));
  expect(existsSync(join(folder, 'prefix/lib/node_modules/ganglion/node_modules/esbuild'))).toBe(false);
  await expectToServe(join(folder, 'prefix/bin/ganglion'), '--single-process');
});

describe('a release', () => {
  it('runs from any folder, through a link, and replaces an earlier release', async () => {
    const folder = temporaryFolder();
    const release = join(folder, 'a release');
    npm(ROOT, 'run', 'release', '--', release, '--no-packages');
    writeFileSync(join(release, 'dist/stale.js'), '');
    npm(ROOT, 'run', 'release', '--', release, '--no-packages');
    expect(existsSync(join(release, 'dist/stale.js'))).toBe(false);
    expect(readdirSync(folder)).toEqual(['a release']);
    expect(
      readdirSync(join(release, 'node_modules')).filter((name) => /^(jest|typescript|esbuild|nx)$/.test(name)),
    ).toEqual([]);
    symlinkSync(join(release, 'bin/ganglion'), join(folder, 'ganglion'));
    await expectToServe(join(folder, 'ganglion'));
  });

  it('deletes nothing from a folder that holds other things', () => {
    const folder = temporaryFolder();
    const files = ['bin/ganglion', 'notes/mine.txt'].map((file) => join(folder, file));
    for (const file of files) {
      mkdirSync(dirname(file));
      writeFileSync(file, '');
    }
    expect(() => npm(ROOT, 'run', 'release', '--', folder)).toThrow('is not a release');
    expect(files.filter((file) => existsSync(file))).toEqual(files);
  });
});
