// The scripts of package.json. They `exec` this file, since the shell that npm signals would not pass the signal on.
import { basename, delimiter, dirname, join } from 'node:path';
import { ganglion, LaunchError, main, recentNode, run } from '../apps/cli/bin/launch.js';
import { build, BuildError } from './bundles.js';
import { exclusively } from './lock.js';
import { CACHE, ROOT } from './paths.js';
import { prepare } from './prepare.js';

const JEST = ['--experimental-vm-modules', '--disable-warning=ExperimentalWarning', 'node_modules/jest/bin/jest.js'];
/** Tests start hundreds of processes from the same few bundles. */
const TEST_ENV = { NODE_ENV: 'test', NODE_COMPILE_CACHE: join(CACHE, 'compiled') };

/**
 * @param {string[]} args
 * @param {NodeJS.ProcessEnv} [env]
 */
function node(args, env = {}) {
  const PATH = [dirname(recentNode()), process.env.PATH].join(delimiter);
  return run(recentNode(), args, { cwd: ROOT, env: { ...process.env, PATH, ...env } });
}

/** @param {string} name */
const tool = (name) => join('node_modules/.bin', name);

/** @param {string[]} args */
async function test(args) {
  const paths = args.filter((arg) => !arg.startsWith('-'));
  const needsBundles = paths.length === 0 || paths.some((path) => !path.startsWith('libs/'));
  try {
    await prepare(needsBundles ? 'build' : 'install');
  } catch (error) {
    // A broken app should not keep anyone from testing another.
    if (!(error instanceof BuildError) || paths.length === 0) throw error;
    console.error('The build failed. A test that starts a broken app runs its last good build, if there is one.');
  }
  return node([...JEST, ...args], TEST_ENV);
}

/**
 * Runs tests that `npm test` leaves out.
 * @param {string} kind What their files' names end in.
 * @param {string[]} args
 */
async function testsOfKind(kind, args) {
  await prepare('build');
  return node([...JEST, `--testMatch=**/*${kind}.ts`, '--testTimeout=600000', ...args], TEST_ENV);
}

/**
 * For a git URL, npm runs `npm install` in a temporary clone. Under `--global` that run is global too, and replaces the
 * folder that the dependencies are being unpacked into with a link to the clone. What is left does not run.
 */
function refuseGlobalGitInstall() {
  if (process.env.npm_config_global !== 'true' || !basename(ROOT).startsWith('git-clone')) return;
  throw new LaunchError(
    'npm cannot install a git URL with --global. Run `npm pack` in a clone, and install that file.',
  );
}

/**
 * Runs them all, and gives the worst exit code.
 * @param {string[][]} steps
 */
async function inTurn(steps) {
  let worst = 0;
  for (const step of steps) worst = Math.max(worst, await node(step));
  return worst;
}

async function lint() {
  await prepare('install');
  const typed = [
    // Nx's boundary rule is skipped unless the project graph is cached.
    [tool('nx'), 'show', 'projects'],
    ['tools/check-boundaries.ts'],
    [tool('eslint'), '.'],
  ];
  const others = [
    [tool('prettier'), '--check', '.'],
    [tool('knip'), '--no-progress'],
    [tool('cspell'), 'lint', '--no-progress', '.'],
    [tool('remark'), '--no-stdout', '--quiet', '--frail', '--use', 'validate-links=repository:false', '*.md', 'docs'],
  ];
  // ESLint keeps one core busy for longer than all the others take.
  return Math.max(...(await Promise.all([typed, others].map(inTurn))));
}

/**
 * @param {string | undefined} task
 * @param {string[]} args
 * @returns {Promise<number | undefined>}
 */
async function perform(task, args) {
  switch (task) {
    case 'ganglion':
      await prepare('build');
      return ganglion(args);
    case 'test':
      return test(args);
    case 'test:deploy':
      return testsOfKind('.check', args);
    case 'test:cluster':
      return testsOfKind('.cluster', ['--runInBand', '--verbose', ...args]);
    case 'test:packages':
      await prepare('build');
      return (await node(['tools/release.ts'])) || testsOfKind('.install', args);
    case 'test:browser':
      return testsOfKind('.browser', args);
    case 'test:faults':
      return testsOfKind('.soak', args);
    case 'test:isolation':
      return testsOfKind('.isolation', args);
    case 'test:import':
      return testsOfKind('.import', args);
    case 'test:interop':
      return testsOfKind('.interop', args);
    case 'bench:federation':
      return testsOfKind('federation.bench', args);
    case 'bench:import':
      return testsOfKind('import.bench', args);
    case 'bench:isolation':
      return testsOfKind('isolation.bench', args);
    case 'manifests':
      await prepare('install');
      return node([...JEST, '--testMatch=**/generated.check.ts', '--testTimeout=600000'], { UPDATE_MANIFESTS: '1' });
    case 'schema':
      await prepare('install');
      return node([...JEST, 'tests/database/schema.spec.ts'], { UPDATE_SCHEMA: '1' });
    case 'bench':
      await prepare('build');
      return node(['tests/bench/main.ts', ...args]);
    case 'build':
      await prepare(args.length === 0 ? 'build' : 'install');
      if (args.length > 0) await exclusively(() => build(args));
      return 0;
    case 'prepare':
      refuseGlobalGitInstall();
      await prepare('build');
      return 0;
    case 'release':
      await prepare('build');
      return node(['tools/release.ts', ...args]);
    case 'lint':
      return lint();
    case 'typecheck':
      await prepare('install');
      return node([tool('tsc'), '-p', 'tsconfig.source.json', ...args]);
    default:
      throw new LaunchError(`There is no task ${String(task)}`);
  }
}

// npm cannot pass on a SIGKILL.
const npm = process.ppid;
const watch = setInterval(() => {
  if (process.ppid === npm) return;
  clearInterval(watch);
  process.kill(process.pid, 'SIGTERM');
}, 250).unref();

await main(() => perform(process.argv[2], process.argv.slice(3)));
