import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { sqlFunctions } from '@ganglion/maintenance';
import { sqlFunction } from '@ganglion/platform';
import ts from 'typescript';
import { nodesIn, pathOf } from '../program.ts';
import type { Evaluator } from './evaluator.ts';
import { isSql } from './syntax.ts';
import { CannotExpand, Fields } from './values.ts';

export const isSqlFunction = (declaration: ts.Node): boolean =>
  ts.isFunctionDeclaration(declaration) &&
  declaration.name?.text === 'sqlFunction' &&
  pathOf(declaration) === 'libs/platform/src/database/sql-function.ts';

/** What `sqlFunction(importedFile, …)` gives: the function of that name among those that a release installs. */
export function callSqlFunction(evaluator: Evaluator, call: ts.CallExpression, declaration: ts.Node): Fields {
  const { checker, used } = evaluator;
  const clause = checker.getSymbolAtLocation(call.arguments[0]!)?.declarations?.[0];
  if (!clause || !ts.isImportClause(clause)) throw new CannotExpand(call);
  const path = join(dirname(call.getSourceFile().fileName), (clause.parent.moduleSpecifier as ts.StringLiteral).text);
  const { name } = sqlFunction(readFileSync(path, 'utf8'));
  const installed = sqlFunctions.find((each) => each.name === name);
  if (installed === undefined) throw new CannotExpand(call);
  // The real function has made its `id`.
  for (const node of nodesIn(declaration, (each): each is ts.Node => isSql(checker, each))) used.add(node);
  return new Fields((property) => Reflect.get(installed, property));
}
