// Nx's boundary rule passes everything when it finds no project graph. This shows that it is at work.
import { ESLint } from 'eslint';
import { ROOT } from './paths.js';

const RULE = '@nx/enforce-module-boundaries';

const eslint = new ESLint({
  cwd: ROOT,
  ruleFilter: ({ ruleId }) => ruleId === RULE,
  overrideConfig: { languageOptions: { parserOptions: { project: false } } },
});
const [result] = await eslint.lintText("import '@ganglion/embedded';\n", { filePath: 'libs/protocol/src/index.ts' });

if (!result?.messages.some(({ ruleId }) => ruleId === RULE)) {
  console.error(`${RULE} let the protocol library import from a layer above it`);
  process.exitCode = 1;
}
