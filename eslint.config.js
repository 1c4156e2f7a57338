import js from '@eslint/js';
import nx from '@nx/eslint-plugin';
import { defineConfig } from 'eslint/config';
import ts from 'typescript-eslint';
import { FORMER_NAMES, SUBJECTS } from './tools/subjects.js';

const tests = ['**/*.spec.ts', '**/testing/**', 'tests/**'];

const subjects = SUBJECTS.map((name) => `subject:${name}`);

export default defineConfig(
  { ignores: ['dist', 'data', 'release', '.nx', '.cache'] },
  js.configs.recommended,
  ts.configs.strictTypeChecked,
  {
    languageOptions: { parserOptions: { project: './tsconfig.json', tsconfigRootDir: import.meta.dirname } },
    linterOptions: { reportUnusedDisableDirectives: 'error' },
    plugins: { '@nx': nx },
    rules: {
      eqeqeq: 'error',
      'no-useless-assignment': 'off', // It does not see a use in a parameter's decorator.
      'no-undef': 'off', // The type checker knows the globals.
      '@typescript-eslint/no-extraneous-class': ['error', { allowWithDecorator: true }],
      '@typescript-eslint/no-confusing-void-expression': ['error', { ignoreArrowShorthand: true }],
      '@typescript-eslint/no-unnecessary-condition': ['error', { allowConstantLoopConditions: true }],
      '@typescript-eslint/no-unsafe-class-instance-assignment': 'off', // Nest declares its option bags as classes.
      '@typescript-eslint/no-unused-vars': ['error', { ignoreRestSiblings: true }],
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
      '@typescript-eslint/switch-exhaustiveness-check': ['error', { considerDefaultExhaustiveForUnions: true }],
      '@nx/enforce-module-boundaries': [
        'error',
        {
          // The launcher and the tools run before anything is installed, so they find each other by path.
          allow: ['package.json$', 'tsconfig.base.json$', '/apps/cli/bin/launch.js$', '/tools/(prepare|subjects).js$'],
          depConstraints: [
            { sourceTag: 'layer:app', onlyDependOnLibsWithTags: subjects },
            { sourceTag: 'layer:tests', onlyDependOnLibsWithTags: subjects },
            { sourceTag: 'layer:tools', onlyDependOnLibsWithTags: [] },
            ...subjects.map((tag, index) => ({ sourceTag: tag, onlyDependOnLibsWithTags: subjects.slice(0, index) })),
            {
              sourceTag: 'subject:protocol',
              bannedExternalImports: ['@nestjs/*', 'pg', 'kysely', 'ioredis', 'undici'],
            },
          ],
        },
      ],
    },
  },
  {
    files: ['apps/**/*.ts', 'libs/**/*.ts', 'tools/**/*.ts'],
    ignores: tests,
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      'no-restricted-imports': [
        'error',
        { name: '@nestjs/common', importNames: ['forwardRef'], message: 'Break the cycle instead.' },
        ...FORMER_NAMES.map((name) => ({ name, message: 'Import from the subject that now holds it.' })),
        { name: 'bullmq', allowTypeImports: true, message: 'Use import(): most workers start sooner without it.' },
      ],
      'no-restricted-properties': [
        'error',
        { object: 'Math', property: 'random', message: 'It is predictable: use random.ts in the platform library.' },
      ],
    },
  },
  {
    // Tests read JSON responses without declaring their types.
    files: tests,
    ignores: ['tests/bench/**'],
    rules: Object.fromEntries(
      [
        'no-confusing-void-expression',
        'no-meaningless-void-operator',
        'no-explicit-any',
        'no-non-null-assertion',
        'no-unsafe-argument',
        'no-unsafe-assignment',
        'no-unsafe-call',
        'no-unsafe-member-access',
        'no-unsafe-return',
        'restrict-template-expressions',
      ].map((rule) => [`@typescript-eslint/${rule}`, 'off']),
    ),
  },
);
