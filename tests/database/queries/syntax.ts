// What the checks recognise in the source, apart from the meaning of expressions.
import ts from 'typescript';
import { declarationOf, nodesIn } from '../program.ts';

export type Callable = ts.FunctionDeclaration | ts.MethodDeclaration | ts.ArrowFunction | ts.FunctionExpression;

export const isCallable = (node: ts.Node): node is Callable =>
  ts.isFunctionDeclaration(node) ||
  ts.isMethodDeclaration(node) ||
  ts.isArrowFunction(node) ||
  ts.isFunctionExpression(node);

export const membersOf = (type: ts.Type): readonly ts.Type[] => (type.isUnion() ? type.types : [type]);

export const isFromKysely = (node: ts.Node | undefined): boolean =>
  node?.getSourceFile().fileName.includes('/node_modules/kysely/') === true;

/** Whether Kysely would write such a value into the query's text, and not bind it as a parameter. */
export const isFragmentType = (type: ts.Type): boolean =>
  membersOf(type).some((member) => member.getProperty('toOperationNode') !== undefined);

/** The `f` of `f()` and of `a.f()`. */
export const nameOf = ({ expression }: ts.CallExpression): ts.Node =>
  ts.isPropertyAccessExpression(expression) ? expression.name : expression;

export const receiverOf = ({ expression }: ts.CallExpression): ts.Expression | undefined =>
  ts.isPropertyAccessExpression(expression) ? expression.expression : undefined;

/** Whether the node is sql`…`, or a call such as `sql.raw(…)`. */
export function isSql(checker: ts.TypeChecker, node: ts.Node): boolean {
  const name = ts.isTaggedTemplateExpression(node) ? node.tag : ts.isCallExpression(node) && receiverOf(node);
  if (!name || !ts.isIdentifier(name)) return false;
  // The text is compared first, since resolving every name in the source would be slow.
  const declaration = (ts.isTaggedTemplateExpression(node) || name.text === 'sql') && declarationOf(checker, name);
  return declaration !== false && isFromKysely(declaration);
}

/** The declaration that names a function: itself, or the constant or property that holds it. */
export function holderOf(callable: Callable): ts.NamedDeclaration {
  const { parent } = callable;
  return ts.isVariableDeclaration(parent) || ts.isPropertyDeclaration(parent) ? parent : callable;
}

/** The calls in some files, by the name that they call. */
export class Calls {
  private readonly byName: Map<string, ts.CallExpression[]>;

  constructor(
    private readonly checker: ts.TypeChecker,
    files: readonly ts.SourceFile[],
  ) {
    const calls = files.flatMap((file) => nodesIn(file, ts.isCallExpression));
    this.byName = Map.groupBy(calls, (call) => nameOf(call).getText());
  }

  named(...names: string[]): ts.CallExpression[] {
    return names.flatMap((name) => this.byName.get(name) ?? []);
  }

  to(callable: Callable): ts.CallExpression[] {
    const holder = holderOf(callable);
    const calls = this.named(holder.name?.getText() ?? '');
    return calls.filter((call) => declarationOf(this.checker, nameOf(call)) === holder);
  }
}
