import type ts from 'typescript';
import type { Evaluator } from './evaluator.ts';
import { nameOf } from './syntax.ts';
import { Closure, UNKNOWN, type Scope } from './values.ts';

/** The methods of arrays that lists of fragments are made with. An unknown array is taken to have one item. */
export function callArrayMethod(
  evaluator: Evaluator,
  call: ts.CallExpression,
  receiver: ts.Expression,
  scope: Scope,
): unknown {
  const method = nameOf(call).getText();
  if (!['map', 'flatMap', 'filter', 'join'].includes(method)) return UNKNOWN;
  const list = evaluator.value(receiver, scope);
  const items: unknown[] = Array.isArray(list) ? list : [UNKNOWN];
  const argument = call.arguments[0] && evaluator.value(call.arguments[0], scope);
  if (method === 'join')
    return [...items, argument].includes(UNKNOWN) ? UNKNOWN : items.join(argument as string | undefined);
  if (!(argument instanceof Closure)) return UNKNOWN;
  const callback = (item: unknown, index: number) => evaluator.apply(argument, [() => item, () => index]);
  if (method === 'filter') return items.filter(callback);
  return method === 'map' ? items.map(callback) : items.flatMap(callback);
}
