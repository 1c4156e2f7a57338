import { mkdirSync, renameSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { transformFile } from '@swc/core';
import { build, type Plugin } from 'esbuild';
import { NATIVE } from './native.ts';
import { DIST, entryPoints, ROOT } from './paths.js';

const sources = entryPoints();
const transformed = new Map<string, Promise<{ code: string }>>();

/** esbuild emits no decorator metadata, which Nest's injector needs. */
const swc: Plugin = {
  name: 'swc',
  setup(bundler) {
    bundler.onLoad({ filter: /\.ts$/ }, async ({ path }) => {
      const output = transformed.get(path) ?? transformFile(path, { configFile: join(ROOT, '.swcrc') });
      transformed.set(path, output);
      return { contents: (await output).code, loader: 'js' };
    });
  },
};

/** Nest uses little of RxJS, whose build for Node is CommonJS and would be kept whole. */
const RXJS = join(ROOT, 'node_modules/rxjs/dist/esm');
const SHAKEN = { rxjs: join(RXJS, 'index.js'), 'rxjs/operators': join(RXJS, 'operators/index.js') };

const UNUSED_NEST_PEERS = [
  '@nestjs/microservices',
  '@nestjs/websockets',
  '@nestjs/platform-express',
  '@fastify/static',
  '@fastify/view',
  '@fastify/multipart',
  'class-transformer',
  'class-validator',
];

/** A name with a slash is the path, less its `.ts`, of a program that only tests run. */
const sourceOf = (name: string): string =>
  sources[name] ?? (name.includes('/') ? `${name}.ts` : `apps/${name}/src/main.ts`);

/** Together, so that what they share is parsed once. */
async function bundle(names: readonly string[]): Promise<void> {
  const { outputFiles } = await build({
    absWorkingDir: ROOT,
    entryPoints: Object.fromEntries(names.map((name) => [name, sourceOf(name)])),
    outdir: DIST,
    write: false,
    bundle: true,
    platform: 'node',
    target: 'node24',
    format: 'esm',
    // A process keeps its source in memory, at two bytes a character unless all are ASCII. Names stay, for stack traces.
    minifyWhitespace: true,
    lineLimit: 160,
    // A release has the licences in a file of their own.
    legalComments: 'none',
    external: [...NATIVE, ...UNUSED_NEST_PEERS],
    alias: SHAKEN,
    loader: { '.sql': 'text' },
    banner: {
      js: "import { createRequire as __createRequire } from 'node:module'; const require = __createRequire(import.meta.url);",
    },
    plugins: [swc],
    logLevel: 'warning',
  });
  // A running server may restart a worker at any moment, and must not find half of a file.
  for (const { path, contents } of outputFiles) {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(`${path}.${process.pid}`, contents);
    renameSync(`${path}.${process.pid}`, path);
  }
}

async function succeeds(names: readonly string[]): Promise<boolean> {
  try {
    await bundle(names);
    return true;
  } catch (error) {
    // esbuild has printed the errors that it lists.
    if (!(error instanceof Error && 'errors' in error)) throw error;
    process.exitCode = 1;
    return false;
  }
}

const wanted = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(sources);
// One broken app is not to keep the others from being built.
if (!(await succeeds(wanted)) && wanted.length > 1) for (const name of wanted) await succeeds([name]);
