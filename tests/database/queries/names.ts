import ts from 'typescript';
import { declarationOf } from '../program.ts';
import type { Evaluator } from './evaluator.ts';
import { isCallable, nameOf, receiverOf, type Callable } from './syntax.ts';
import { Closure, propertyOf, UNKNOWN, type Lazy, type Scope } from './values.ts';

const ITERATORS = new Set(['map', 'flatMap', 'forEach']);

export function valueOfName(evaluator: Evaluator, name: ts.Node, scope: Scope): unknown {
  const declaration = declarationOf(evaluator.checker, name);
  if (declaration === undefined || declaration.getSourceFile().isDeclarationFile) return UNKNOWN;
  return valueOf(evaluator, declaration, scope);
}

function valueOf(evaluator: Evaluator, declaration: ts.Node, scope: Scope): unknown {
  const orDefault = (value: unknown, initializer: ts.Expression | undefined) =>
    value === undefined && initializer ? evaluator.value(initializer, scope) : value;

  if (isCallable(declaration)) return new Closure(declaration, scope);
  if (ts.isParameter(declaration) && isCallable(declaration.parent)) {
    const args = scope.get(declaration.parent) ?? argumentsFromCaller(evaluator, declaration.parent, scope);
    if (args === undefined) return UNKNOWN;
    const index = declaration.parent.parameters.indexOf(declaration);
    if (declaration.dotDotDotToken) return args.slice(index).map((argument) => argument());
    return orDefault(args[index]?.(), declaration.initializer);
  }
  if (ts.isBindingElement(declaration) && !declaration.dotDotDotToken) {
    const { parent: pattern, propertyName, name } = declaration;
    const key = ts.isArrayBindingPattern(pattern)
      ? pattern.elements.indexOf(declaration)
      : (propertyName ?? name).getText();
    const whole = valueOf(evaluator, pattern.parent, scope);
    return orDefault(propertyOf(whole, String(key).replaceAll("'", '')), declaration.initializer);
  }
  if (ts.isVariableDeclaration(declaration) && declaration.parent.flags & ts.NodeFlags.Const) {
    const { parent: statement } = declaration.parent;
    if (ts.isForOfStatement(statement)) return itemOf(evaluator, declaration, statement.expression, scope);
    return declaration.initializer ? evaluator.value(declaration.initializer, scope) : UNKNOWN;
  }
  if (ts.isPropertyDeclaration(declaration) && ts.getCombinedModifierFlags(declaration) & ts.ModifierFlags.Readonly) {
    return declaration.initializer ? evaluator.value(declaration.initializer, scope) : UNKNOWN;
  }
  return UNKNOWN;
}

function itemOf(evaluator: Evaluator, at: ts.Node, list: ts.Expression, scope: Scope): unknown {
  const items = evaluator.value(list, scope);
  return Array.isArray(items) && items.length > 0 ? evaluator.choices.pick(at, items) : UNKNOWN;
}

/** A query inside a function has a variant for each call of that function. */
function argumentsFromCaller(evaluator: Evaluator, callable: Callable, scope: Scope): Lazy[] | undefined {
  const { parent } = callable;
  if (ts.isCallExpression(parent) && ITERATORS.has(nameOf(parent).getText())) {
    return [() => itemOf(evaluator, callable, receiverOf(parent)!, scope), () => UNKNOWN];
  }
  const call = evaluator.callerOf(callable);
  return call && evaluator.argumentsOf(call, new Map());
}
