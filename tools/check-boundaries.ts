// Nx's boundary rule passes everything when it finds no project graph. This shows that it is at work.
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { ESLint } from 'eslint';
import { ROOT } from './paths.js';
import { SUBJECTS } from './subjects.js';

const RULE = '@nx/enforce-module-boundaries';

const eslint = new ESLint({
  cwd: ROOT,
  ruleFilter: ({ ruleId }) => ruleId === RULE,
  overrideConfig: { languageOptions: { parserOptions: { project: false } } },
});

async function mayImport(subject: string, other: string): Promise<boolean> {
  const [result] = await eslint.lintText(`import '@ganglion/${other}';\n`, {
    filePath: `libs/${subject}/src/index.ts`,
  });
  return !result?.messages.some(({ ruleId }) => ruleId === RULE);
}

const faults = readdirSync(join(ROOT, 'libs'))
  .filter((folder) => !folder.startsWith('.') && !SUBJECTS.includes(folder))
  .map((folder) => `libs/${folder} has no place in the order of tools/subjects.js`);

for (const [index, subject] of SUBJECTS.entries()) {
  for (const later of SUBJECTS.slice(index + 1)) {
    if (await mayImport(subject, later))
      faults.push(`${RULE} let ${subject} import from ${later}, which comes after it`);
  }
}

for (const fault of faults) console.error(fault);
process.exitCode = Number(faults.length > 0);
