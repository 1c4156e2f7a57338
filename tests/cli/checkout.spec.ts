import { cpSync, existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { cleanUp, Command, ROOT, temporaryFolder } from './command.ts';

afterEach(cleanUp);

/** Stands in for npm: notes its arguments, and "installs" the real checkout's build tools. */
const NPM = `#!/bin/sh
echo "$*" >> npm.log
mkdir -p node_modules/library
ln -sfn "$TOOLS/esbuild" "$TOOLS/@swc" node_modules/
cp package-lock.json node_modules/.package-lock.json
exit "\${NPM_EXIT:-0}"
`;

/** A checkout with the real launcher, one dependency and a one-line command. */
class Checkout {
  readonly root = join(temporaryFolder(), 'my checkout');

  constructor() {
    for (const path of ['apps/cli/bin', 'tools', '.swcrc', 'tsconfig.base.json', 'package.json']) {
      cpSync(join(ROOT, path), join(this.root, path), { recursive: true });
    }
    mkdirSync(join(this.root, 'libs'));
    this.write('path/npm', NPM);
    this.lock('1');
    this.write('apps/cli/src/main.ts', 'console.log(process.argv.slice(2).join("|"));');
  }

  write(path: string, text: string): void {
    mkdirSync(dirname(join(this.root, path)), { recursive: true });
    writeFileSync(join(this.root, path), text, { mode: 0o755 });
  }

  lock(version: string): void {
    this.write('package-lock.json', JSON.stringify({ packages: { 'node_modules/library': { version } } }));
  }

  run(env: NodeJS.ProcessEnv = {}): ReturnType<Command['finished']> {
    const argv = [process.execPath, join(this.root, 'tools/task.js'), 'ganglion', 'a b', '$c'];
    const PATH = [join(this.root, 'path'), process.env.PATH].join(delimiter);
    return new Command(argv, { PATH, TOOLS: join(ROOT, 'node_modules'), ...env }).finished();
  }

  get npmCalls(): string[] {
    return readFileSync(join(this.root, 'npm.log'), 'utf8').trimEnd().split('\n');
  }
}

it('installs and builds only what is stale, and keeps its progress off standard output', async () => {
  const checkout = new Checkout();
  const done = { code: 0, stdout: 'a b|$c\n' };
  const everything = expect.stringMatching(/^Installing dependencies.*Building/s);
  expect(await checkout.run({ NODE_ENV: 'production' })).toEqual({ ...done, stderr: everything });
  expect(checkout.npmCalls).toEqual([expect.stringMatching(/^ci --include=dev/)]);

  checkout.write('libs/a/a.spec.ts', '');
  expect(await checkout.run()).toEqual({ ...done, stderr: '' });
  checkout.write('libs/a/a.ts', '');
  expect(await checkout.run()).toEqual({ ...done, stderr: 'Building...\n' });
  rmSync(join(checkout.root, 'dist/cli.js'));
  expect(await checkout.run()).toEqual({ ...done, stderr: 'Building...\n' });
  checkout.lock('2');
  expect(await checkout.run()).toEqual({ ...done, stderr: everything });
  expect(checkout.npmCalls[1]).toMatch(/^install --no-save/);
});

it('installs once for two commands at once', async () => {
  const checkout = new Checkout();
  expect(await Promise.all([checkout.run(), checkout.run()])).toMatchObject([{ code: 0 }, { code: 0 }]);
  expect(checkout.npmCalls).toHaveLength(1);
});

it('starts over after an installation that did not finish', async () => {
  const checkout = new Checkout();
  expect(await checkout.run({ NPM_EXIT: '1' })).toMatchObject({ code: 1, stdout: '' });
  expect(existsSync(join(checkout.root, 'dist'))).toBe(false);
  expect(await checkout.run()).toMatchObject({ code: 0 });
  expect(checkout.npmCalls[1]).toMatch(/^ci /);
});

it('does not run an old build in place of a broken one', async () => {
  const checkout = new Checkout();
  await checkout.run();
  checkout.write('apps/cli/src/main.ts', 'import "./absent.ts";');
  expect(await checkout.run()).toMatchObject({ code: 1, stdout: '', stderr: expect.stringContaining('absent.ts') });
});

it("refuses npm's global installation from a git URL, which would leave a broken package", async () => {
  const clone = join(temporaryFolder(), 'git-cloneAbC123');
  cpSync(new Checkout().root, clone, { recursive: true });
  const argv = [process.execPath, join(clone, 'tools/task.js'), 'prepare'];
  const result = await new Command(argv, { npm_config_global: 'true', PATH: join(clone, 'path') }).finished();
  expect(result).toMatchObject({ code: 1, stderr: expect.stringContaining('npm pack') });
});
