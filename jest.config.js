/** @type {import('jest').Config} */
export default {
  roots: ['apps', 'libs', 'tests'],
  testMatch: ['**/*.spec.ts'],
  extensionsToTreatAsEsm: ['.ts'],
  transform: { '\\.ts$': '@swc/jest' },
  moduleNameMapper: { '^@ganglion/([^/]+)$': '<rootDir>/libs/$1/src/index.ts' },
  globalSetup: './tests/harness/spec-folder.js',
  testTimeout: 120_000,
  maxWorkers: 2,
};
