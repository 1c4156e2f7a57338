import { ALIASES } from './tools/subjects.js';

/** @type {import('jest').Config} */
export default {
  roots: ['apps', 'libs', 'tests', 'tools'],
  testMatch: ['**/*.spec.ts'],
  extensionsToTreatAsEsm: ['.ts'],
  transform: { '\\.ts$': '@swc/jest', '\\.sql$': './tools/jest-text.js' },
  moduleNameMapper: Object.fromEntries([...ALIASES].map(([name, file]) => [`^${name}$`, `<rootDir>/${file}`])),
  globalSetup: './tests/harness/spec-folder.js',
  testTimeout: 120_000,
  testSequencer: './tests/harness/longest-first.js',
  // Tests wait for processes about as long as they compute, so this fills two cores.
  maxWorkers: 3,
  // A worker with nothing left open may still need more than the default 500 ms to free a heap of a gigabyte.
  workerGracefulExitTimeout: 5000,
};
