// Kysely itself puts the fragments together, so the text is what Postgres would get.
import {
  DummyDriver,
  Kysely,
  PostgresAdapter,
  PostgresIntrospector,
  PostgresQueryCompiler,
  sql,
  type RawBuilder,
} from 'kysely';
import ts from 'typescript';
import type { Evaluator } from './evaluator.ts';
import { isFragmentType, nameOf } from './syntax.ts';
import { CannotExpand, propertyOf, UNKNOWN, type Scope } from './values.ts';

const compiler = new Kysely({
  dialect: {
    createAdapter: () => new PostgresAdapter(),
    createDriver: () => new DummyDriver(),
    createIntrospector: (db) => new PostgresIntrospector(db),
    createQueryCompiler: () => new PostgresQueryCompiler(),
  },
});

export const textOf = (query: RawBuilder<unknown>): string => query.compile(compiler).sql;

export function fragmentOf(
  evaluator: Evaluator,
  node: ts.Expression,
  scope: Scope,
  property?: string,
): RawBuilder<unknown> {
  const whole = evaluator.value(node, scope);
  const value = property === undefined ? whole : propertyOf(whole, property);
  if (typeof value !== 'object' || value === null || !('toOperationNode' in value)) throw new CannotExpand(node);
  return value as RawBuilder<unknown>;
}

function fromTemplate(evaluator: Evaluator, template: ts.TemplateLiteral, scope: Scope): RawBuilder<unknown> {
  if (!ts.isTemplateExpression(template)) return sql.raw(template.text);
  const parts = template.templateSpans.flatMap(({ expression, literal }) => {
    const isFragment = isFragmentType(evaluator.checker.getTypeAtLocation(expression));
    // pg declares no parameter's type, so its value does not matter.
    return [isFragment ? fragmentOf(evaluator, expression, scope) : sql.val(null), sql.raw(literal.text)];
  });
  return sql.join([sql.raw(template.head.text), ...parts], sql``);
}

function fromCall(evaluator: Evaluator, call: ts.CallExpression, scope: Scope): RawBuilder<unknown> {
  const method = nameOf(call).getText();
  if (method === 'val') return sql.val(null);
  const args = call.arguments.map((argument) => {
    const value = evaluator.scalar(argument, scope);
    if (![value].flat().includes(UNKNOWN)) return value;
    const item = evaluator.checker.getTypeAtLocation(argument).getNumberIndexType();
    if (method === 'join' && item && !isFragmentType(item)) return [null];
    throw new CannotExpand(argument);
  });
  return Reflect.apply(Reflect.get(sql, method), sql, args);
}

/** The fragment that sql`…` or a call such as `sql.raw(…)` makes. */
export function buildSql(evaluator: Evaluator, node: ts.Expression, scope: Scope): RawBuilder<unknown> {
  evaluator.used.add(node);
  if (ts.isTaggedTemplateExpression(node)) return fromTemplate(evaluator, node.template, scope);
  return fromCall(evaluator, node as ts.CallExpression, scope);
}
