import { globSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';
import { LIBRARY_MESSAGES } from './error-text.ts';
import { PLACEHOLDER } from './text.ts';

const ROOT = join(import.meta.dirname, '../../../..');
const TEMPLATE = join(ROOT, 'docs/reference/page-messages.json');

const sourcesLike = (pattern: string) =>
  globSync(pattern, { cwd: ROOT })
    .filter((path) => !path.endsWith('.spec.ts'))
    .map((path) => ({ path, text: readFileSync(join(ROOT, path), 'utf8') }));

const messages = new Set(LIBRARY_MESSAGES);
const untranslatable: string[] = [];

function collect(node: ts.Node, path: string): void {
  if (ts.isCallExpression(node) && ['t', 'tm'].includes(node.expression.getText())) {
    const message = node.arguments[0]!;
    // At the top of a module, no request has chosen a language yet.
    if (ts.isStringLiteralLike(message) && ts.findAncestor(node, ts.isFunctionLike)) messages.add(message.text);
    else if (!path.endsWith('error-text.ts')) untranslatable.push(`${path}: ${node.getText()}`);
  }
  node.forEachChild((child) => collect(child, path));
}

for (const { path, text } of sourcesLike('apps/client-api/src/**/*.ts')) {
  if (text.includes("/text.ts'")) collect(ts.createSourceFile(path, text, ts.ScriptTarget.Latest, true), path);
}

it('gives every message as a literal, while a page is being built', () => {
  expect(untranslatable).toEqual([]);
});

it('docs/reference/page-messages.json lists the messages of the source', () => {
  const current = `${JSON.stringify(Object.fromEntries([...messages].sort().map((each) => [each, ''])), null, 2)}\n`;
  if (process.env.UPDATE_DOCS) writeFileSync(TEMPLATE, current);
  else if (readFileSync(TEMPLATE, 'utf8') !== current) {
    throw new Error('The template is out of date. Run: UPDATE_DOCS=1 npm test -- apps/client-api/src/pages/messages');
  }
});

it('lists only errors that the libraries still throw', () => {
  const source = sourcesLike('libs/users/src/**/*.ts')
    .map(({ text }) => text.replace(/\$\{[^}]*\}/g, '{}'))
    .join('');
  expect(LIBRARY_MESSAGES.filter((message) => !source.includes(message.replace(PLACEHOLDER, '{}')))).toEqual([]);
});
