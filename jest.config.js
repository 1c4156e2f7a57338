/** @type {import('jest').Config} */
export default {
  roots: ['apps', 'libs', 'tests'],
  testMatch: ['**/*.spec.ts'],
  extensionsToTreatAsEsm: ['.ts'],
  transform: { '\\.ts$': '@swc/jest' },
  moduleNameMapper: { '^@ganglion/([^/]+)$': '<rootDir>/libs/$1/src/index.ts' },
  globalSetup: './tests/harness/spec-folder.js',
  testTimeout: 120_000,
  testSequencer: './tests/harness/longest-first.js',
  // Tests wait for processes about as long as they compute, so this fills two cores.
  maxWorkers: 3,
};
