import ts from 'typescript';
import { declarationOf } from '../program.ts';
import { callArrayMethod } from './arrays.ts';
import { valueOfName } from './names.ts';
import { callSqlFunction, isSqlFunction } from './sql-functions.ts';
import { buildSql } from './sql.ts';
import { isCallable, isSql, membersOf, nameOf, receiverOf, type Callable, type Calls } from './syntax.ts';
import { CannotExpand, Closure, Fields, NeverRuns, propertyOf, UNKNOWN, type Lazy, type Scope } from './values.ts';
import type { Choices } from './variants.ts';

const { SyntaxKind: Kind, TypeFlags: Flags } = ts;
const MAX_DEPTH = 200;

/** Evaluates the part of TypeScript that queries are put together with, for one variant. It runs none of the source. */
export class Evaluator {
  /** The `sql` expressions that it has used. */
  readonly used = new Set<ts.Node>();
  private depth = 0;

  constructor(
    readonly checker: ts.TypeChecker,
    private readonly calls: Calls,
    readonly choices: Choices,
  ) {}

  value(node: ts.Expression, scope: Scope): unknown {
    if (this.depth > MAX_DEPTH) throw new CannotExpand(node);
    this.depth++;
    const value = this.compute(node, scope);
    this.depth--;
    return value === UNKNOWN ? this.literalOf(node) : value;
  }

  /** A value that becomes part of a query's text. Any number does for one that is not known. */
  scalar(node: ts.Expression, scope: Scope): unknown {
    const value = this.value(node, scope);
    if (value !== UNKNOWN && value !== undefined) return value;
    const flags = membersOf(this.checker.getTypeAtLocation(node)).map((type) => type.flags);
    if (value === UNKNOWN) return flags.every((flag) => flag & (Flags.NumberLike | Flags.BigIntLike)) ? 1 : UNKNOWN;
    // The compiler has narrowed the type, so the caller of this variant does not come this way.
    if (!flags.some((flag) => flag & Flags.Undefined)) throw new NeverRuns();
    return undefined;
  }

  apply({ callable, scope }: Closure, args: readonly Lazy[]): unknown {
    const { body } = callable;
    if (body === undefined) return UNKNOWN;
    const inner = new Map(scope).set(callable, args);
    return ts.isBlock(body) ? this.returned(body, inner)?.value : this.value(body, inner);
  }

  /** The call by which this variant enters a function. */
  callerOf(callable: Callable): ts.CallExpression | undefined {
    const calls = this.calls.to(callable);
    if (calls.length === 0) return undefined;
    const call = this.choices.pick(callable, calls);
    if (!this.choices.callers.includes(call)) this.choices.callers.push(call);
    return call;
  }

  argumentsOf(call: ts.CallExpression, scope: Scope): Lazy[] {
    return call.arguments.flatMap((argument) =>
      ts.isSpreadElement(argument)
        ? this.spread(argument, scope).map((item) => () => item)
        : () => this.value(argument, scope),
    );
  }

  private compute(node: ts.Expression, scope: Scope): unknown {
    if (isSql(this.checker, node)) return buildSql(this, node, scope);
    if (ts.isStringLiteralLike(node)) return node.text;
    if (ts.isIdentifier(node)) return node.text === 'undefined' ? undefined : valueOfName(this, node, scope);
    if (isCallable(node)) return new Closure(node, scope);
    if (isWrapper(node)) return this.value(node.expression, scope);
    if (ts.isConditionalExpression(node)) {
      return this.value(this.holds(node.condition, scope) ? node.whenTrue : node.whenFalse, scope);
    }
    if (ts.isBinaryExpression(node)) return this.binary(node, scope);
    if (ts.isPrefixUnaryExpression(node) && node.operator === Kind.ExclamationToken)
      return !this.holds(node.operand, scope);
    if (ts.isTemplateExpression(node)) {
      const parts = node.templateSpans.flatMap((span) => [this.scalar(span.expression, scope), span.literal.text]);
      return parts.includes(UNKNOWN) ? UNKNOWN : node.head.text + parts.join('');
    }
    if (ts.isArrayLiteralExpression(node)) {
      return node.elements.flatMap((item) =>
        ts.isSpreadElement(item) ? this.spread(item, scope) : [this.value(item, scope)],
      );
    }
    if (ts.isObjectLiteralExpression(node)) return new Fields((name) => this.field(node, name, scope));
    if (ts.isPropertyAccessExpression(node)) {
      const declaration = declarationOf(this.checker, node.name);
      if (declaration && (ts.isPropertyDeclaration(declaration) || ts.isMethodDeclaration(declaration))) {
        const value = valueOfName(this, node.name, scope);
        if (value !== UNKNOWN) return value;
      }
      return propertyOf(this.value(node.expression, scope), node.name.text);
    }
    if (ts.isElementAccessExpression(node)) {
      const object = this.value(node.expression, scope);
      const key = object === UNKNOWN ? UNKNOWN : this.value(node.argumentExpression, scope);
      return key === UNKNOWN ? UNKNOWN : propertyOf(object, String(key));
    }
    return ts.isCallExpression(node) ? this.call(node, scope) : UNKNOWN;
  }

  /** One of the values that the expression's type allows, if the type lists them. */
  private literalOf(node: ts.Expression): unknown {
    const values = membersOf(this.checker.getTypeAtLocation(node)).map((type) => {
      if (type.isStringLiteral() || type.isNumberLiteral()) return type.value;
      if (type.flags & Flags.BooleanLiteral) return this.checker.typeToString(type) === 'true';
      return type.flags & Flags.Undefined ? undefined : UNKNOWN;
    });
    return values.includes(UNKNOWN) ? UNKNOWN : this.choices.pick(node, values);
  }

  private holds(condition: ts.Expression, scope: Scope, value = this.value(condition, scope)): boolean {
    return value === UNKNOWN ? this.choices.pick(condition, [true, false]) : Boolean(value);
  }

  private binary({ left, operatorToken: { kind }, right }: ts.BinaryExpression, scope: Scope): unknown {
    const a = this.value(left, scope);
    if (kind === Kind.AmpersandAmpersandToken) {
      if (this.holds(left, scope, a)) return this.value(right, scope);
      return a === UNKNOWN ? undefined : a;
    }
    if (kind === Kind.BarBarToken) return this.holds(left, scope, a) ? a : this.value(right, scope);
    if (kind === Kind.QuestionQuestionToken) return a ?? this.value(right, scope);
    const b = a === UNKNOWN ? UNKNOWN : this.value(right, scope);
    if (b === UNKNOWN) return UNKNOWN;
    if (kind === Kind.EqualsEqualsEqualsToken) return a === b;
    if (kind === Kind.ExclamationEqualsEqualsToken) return a !== b;
    return kind === Kind.PlusToken && typeof a === 'string' && typeof b === 'string' ? a + b : UNKNOWN;
  }

  private spread({ expression }: ts.SpreadElement, scope: Scope): unknown[] {
    const items = this.value(expression, scope);
    return Array.isArray(items) ? items : [UNKNOWN];
  }

  private field({ properties }: ts.ObjectLiteralExpression, name: string, scope: Scope): unknown {
    for (const property of properties.toReversed()) {
      if (ts.isSpreadAssignment(property)) {
        const value = propertyOf(this.value(property.expression, scope), name);
        if (value !== undefined) return value;
      } else if (ts.isComputedPropertyName(property.name)) return UNKNOWN;
      else if (property.name.text !== name) continue;
      else if (ts.isPropertyAssignment(property)) return this.value(property.initializer, scope);
      else return ts.isShorthandPropertyAssignment(property) ? this.value(property.name, scope) : UNKNOWN;
    }
    return undefined;
  }

  private call(call: ts.CallExpression, scope: Scope): unknown {
    const receiver = receiverOf(call);
    const declaration = declarationOf(this.checker, nameOf(call));
    if (declaration === undefined) return UNKNOWN;
    if (declaration.getSourceFile().isDeclarationFile) {
      return receiver ? callArrayMethod(this, call, receiver, scope) : UNKNOWN;
    }
    if (isSqlFunction(declaration)) return callSqlFunction(this, call, declaration);
    const callee = this.value(call.expression, scope);
    return callee instanceof Closure ? this.apply(callee, this.argumentsOf(call, scope)) : UNKNOWN;
  }

  /** What a statement returns, if it does. Constants need no running, since a name leads to its declaration. */
  private returned(statement: ts.Statement | undefined, scope: Scope): { value: unknown } | undefined {
    if (statement === undefined) return undefined;
    if (ts.isReturnStatement(statement))
      return { value: statement.expression && this.value(statement.expression, scope) };
    if (ts.isThrowStatement(statement)) throw new NeverRuns();
    if (ts.isBlock(statement)) {
      for (const inner of statement.statements) {
        const result = this.returned(inner, scope);
        if (result) return result;
      }
      return undefined;
    }
    if (!hasReturn(statement)) return undefined;
    if (!ts.isIfStatement(statement)) return { value: UNKNOWN };
    return this.returned(
      this.holds(statement.expression, scope) ? statement.thenStatement : statement.elseStatement,
      scope,
    );
  }
}

const isWrapper = (node: ts.Node) =>
  ts.isParenthesizedExpression(node) ||
  ts.isAsExpression(node) ||
  ts.isSatisfiesExpression(node) ||
  ts.isNonNullExpression(node) ||
  ts.isAwaitExpression(node);

const hasReturn = (node: ts.Node): boolean =>
  ts.isReturnStatement(node) || (!ts.isFunctionLike(node) && node.forEachChild(hasReturn) === true);
