// The places at which raw SQL is run.
import { sql, type RawBuilder } from 'kysely';
import ts from 'typescript';
import { declarationOf, pathOf } from '../program.ts';
import { isFromKysely, membersOf, nameOf, receiverOf, type Calls } from './syntax.ts';
import { CannotExpand } from './values.ts';

export interface Sink {
  readonly expression: ts.Expression;
  /** Set if the expression is an object, and this property has the SQL. */
  readonly property?: string;
  /** For a fragment in a call of the builder: a statement that has it in the same place, with the same tables. */
  readonly within?: (fragment: RawBuilder<unknown>) => RawBuilder<unknown>;
}

const DATABASE = 'libs/platform/src/database/database.ts';

/** The builder's methods in which a fragment is checked, and others in which one could stand. */
const CHECKED = ['where', 'set', 'values', 'doUpdateSet'];
const UNCHECKED = ['select', 'returning', 'orderBy', 'groupBy', 'having', 'on', 'limit', 'offset', 'as', 'and', 'or'];

const isRawType = (type: ts.Type): boolean => membersOf(type).some((member) => member.getProperty('isRawBuilder'));
const isRaw = (checker: ts.TypeChecker, node: ts.Node): boolean => isRawType(checker.getTypeAtLocation(node));

const unquoted = (literal: ts.Node): string => literal.getText().slice(1, -1);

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

/** The raw SQL in a call of the builder. */
function fragmentsInBuilder(checker: ts.TypeChecker, call: ts.CallExpression): Sink[] {
  const method = nameOf(call).getText();
  const [first, second, third] = call.arguments;
  const builder = receiverOf(call);
  if (!first || !builder || !isFromKysely(declarationOf(checker, nameOf(call)))) return [];
  const tables = sql.join(tablesOf(checker, builder).map((table) => sql.table(table)));
  const raw = [builder, ...call.arguments].filter((node) => isRaw(checker, node));

  if (
    method === 'where' &&
    raw.length === 1 &&
    (!second || (ts.isStringLiteral(first) && ts.isStringLiteral(second)))
  ) {
    const left = third ? sql`${sql.ref(unquoted(first))} ${sql.raw(unquoted(second!))}` : sql``;
    return [{ expression: raw[0]!, within: (fragment) => sql`select from ${tables} where ${left} ${fragment}` }];
  }
  if (raw.length > 0 || method === 'where' || !CHECKED.includes(method)) {
    const within = (): never => {
      throw new CannotExpand(nameOf(call));
    };
    return raw.map((expression) => ({ expression, within }));
  }
  const excluded = method === 'doUpdateSet' ? sql`from ${tables} as excluded` : sql``;
  const columns = checker.getTypeAtLocation(first).getProperties();
  return columns
    .filter((column) => isRawType(checker.getTypeOfSymbol(column)))
    .map(({ name }) => ({
      expression: first,
      property: name,
      within: (fragment) =>
        method === 'values'
          ? sql`insert into ${tables} (${sql.id(name)}) values (${fragment})`
          : sql`update ${tables} set ${sql.id(name)} = ${fragment} ${excluded}`,
    }));
}

export function sinksIn(checker: ts.TypeChecker, calls: Calls): Sink[] {
  const inBuilders = calls.named(...CHECKED, ...UNCHECKED).flatMap((call) => fragmentsInBuilder(checker, call));
  return [...wholeQueries(checker, calls), ...inBuilders];
}
