// The places at which raw SQL is run.
import { sql, type RawBuilder } from 'kysely';
import ts from 'typescript';
import { declarationOf, pathOf } from '../program.ts';
import { isFragmentType, isFromKysely, nameOf, receiverOf, type Calls } from './syntax.ts';

export interface Sink {
  readonly expression: ts.Expression;
  /** For a fragment in a call of the builder: a statement that has it in the same place, with the same tables. */
  readonly within?: (fragment: RawBuilder<unknown>) => RawBuilder<unknown>;
}

const DATABASE = 'libs/platform/src/database/database.ts';

const isRaw = (checker: ts.TypeChecker, node: ts.Node): boolean => {
  const type = checker.getTypeAtLocation(node);
  return isFragmentType(type) && type.getProperty('isRawBuilder') !== undefined;
};

/** The arguments of `db.rows()` and `db.row()`, and whatever has its own `execute()` called. */
function wholeQueries(checker: ts.TypeChecker, calls: Calls): Sink[] {
  const isOfDatabase = (node: ts.Node | undefined) => node !== undefined && pathOf(node) === DATABASE;
  const passed = calls.named('row', 'rows').filter((call) => isOfDatabase(declarationOf(checker, nameOf(call))));
  const executed = calls.named('execute').filter((call) => call.arguments.length > 0);
  return [...passed.map((call) => call.arguments[0]), ...executed.map(receiverOf)]
    .filter((expression) => expression !== undefined)
    .filter((expression) => isRaw(checker, expression) && !(isOfDatabase(expression) && ts.isIdentifier(expression)))
    .map((expression) => ({ expression }));
}

/** The tables that a builder has in scope, which its type has as `TB`. */
function tablesOf(checker: ts.TypeChecker, builder: ts.Expression): string[] {
  const type = checker.getTypeAtLocation(builder) as Partial<ts.TypeReference>;
  const index = type.target?.typeParameters?.findIndex(({ symbol }) => symbol.name === 'TB') ?? -1;
  const tables = index < 0 ? undefined : checker.getTypeArguments(type as ts.TypeReference)[index];
  return (tables?.isUnion() ? tables.types : [tables]).flatMap((table) =>
    table?.isStringLiteral() ? table.value : [],
  );
}

/** Fragments in `where()`, and as a column's new value. One elsewhere is not found, which fails the check. */
function fragmentsInBuilder(checker: ts.TypeChecker, call: ts.CallExpression): Sink[] {
  const method = nameOf(call).getText();
  const [first, second, third] = call.arguments;
  if (first === undefined || !isFromKysely(declarationOf(checker, nameOf(call)))) return [];
  const tables = sql.join(tablesOf(checker, receiverOf(call)!).map((table) => sql.table(table)));

  if (method === 'where') {
    const expression = third ?? first;
    const isComparison = second && ts.isStringLiteral(first) && ts.isStringLiteral(second);
    if ((third && !isComparison) || !isRaw(checker, expression)) return [];
    const left = isComparison ? sql`${sql.ref(first.text)} ${sql.raw(second.text)}` : sql``;
    return [{ expression, within: (fragment) => sql`select from ${tables} where ${left} ${fragment}` }];
  }
  if (!ts.isObjectLiteralExpression(first)) return [];
  const excluded = method === 'doUpdateSet' ? sql`from ${tables} as excluded` : sql``;
  return first.properties.flatMap((property): Sink[] => {
    if (!ts.isPropertyAssignment(property) && !ts.isShorthandPropertyAssignment(property)) return [];
    const expression = ts.isPropertyAssignment(property) ? property.initializer : property.name;
    const column = sql.id(property.name.getText());
    const within: Sink['within'] = (fragment) =>
      method === 'values'
        ? sql`insert into ${tables} (${column}) values (${fragment})`
        : sql`update ${tables} set ${column} = ${fragment} ${excluded}`;
    return isRaw(checker, expression) ? [{ expression, within }] : [];
  });
}

export function sinksIn(checker: ts.TypeChecker, calls: Calls): Sink[] {
  const inBuilders = calls.named('where', 'set', 'values', 'doUpdateSet');
  return [...wholeQueries(checker, calls), ...inBuilders.flatMap((call) => fragmentsInBuilder(checker, call))];
}
