import ts from 'typescript';
import { nodesIn, type Source } from '../program.ts';
import { captures, withoutComments } from '../sql-text.ts';

/** What the TypeScript side of a log operation declares. */
export interface Declared {
  /** The properties of its arguments. */
  readonly top: ReadonlySet<string>;
  /** Those and the properties of all that they hold. */
  readonly all: ReadonlySet<string>;
  /** The strings in the type of its refusal. */
  readonly reasons: ReadonlySet<string>;
  readonly mayRefuse: boolean;
}

const variantsOf = (type: ts.Type): readonly ts.Type[] => (type.isUnion() ? type.types : [type]);

function propertiesOf(checker: ts.TypeChecker, type: ts.Type): ts.Symbol[] {
  return variantsOf(type).flatMap((variant) => {
    if (checker.isArrayType(variant) || checker.isTupleType(variant))
      return propertiesOf(checker, variant.getNumberIndexType()!);
    const isRecord = variant.flags & (ts.TypeFlags.Object | ts.TypeFlags.Intersection);
    return isRecord && variant.getSymbol()?.name !== 'Date' ? variant.getProperties() : [];
  });
}

function namesWithin(checker: ts.TypeChecker, type: ts.Type): string[] {
  return propertiesOf(checker, type).flatMap((each) => [
    each.name,
    ...namesWithin(checker, checker.getTypeOfSymbol(each)),
  ]);
}

function stringsWithin(checker: ts.TypeChecker, type: ts.Type): string[] {
  return [
    ...variantsOf(type).flatMap((variant) => (variant.isStringLiteral() ? variant.value : [])),
    ...propertiesOf(checker, type).flatMap((each) => stringsWithin(checker, checker.getTypeOfSymbol(each))),
  ];
}

/** Every `logOperation` of the source, by the name of its constant. */
export function declaredOperations({ checker, files }: Source): Map<string, Declared & { path: string }> {
  const found = files
    .filter(({ fileName }) => fileName.endsWith('/functions.ts'))
    .flatMap((file) => nodesIn(file, ts.isVariableDeclaration))
    .flatMap((node) => {
      const type = checker.getTypeAtLocation(node);
      if (type.getSymbol()?.name !== 'LogOperation') return [];
      const [args, refusal] = checker.getTypeArguments(type as ts.TypeReference) as [ts.Type, ts.Type];
      const declared = {
        path: node.getSourceFile().fileName,
        top: new Set(propertiesOf(checker, args).map(({ name }) => name)),
        all: new Set(namesWithin(checker, args)),
        reasons: new Set(stringsWithin(checker, refusal)),
        mayRefuse: !(refusal.flags & ts.TypeFlags.Never),
      };
      return [[node.name.getText(), declared] as const];
    });
  return new Map(found);
}

/** The keys that SQL reads from JSON: after any expression, or only after `args`. */
function keysIn(sql: string, from: '' | '\\bargs'): Set<string> {
  const read = new RegExp(`${from}(?:->>?| \\? )'(\\w+)'|${from} @> '\\{"(\\w+)"|${from}#>>'\\{(\\w+)`, 'g');
  if (from !== '') return new Set(captures(sql, read));
  const paths = captures(sql, /#>>'\{([\w,]+)/g).flatMap((path) => path.split(','));
  const records = captures(sql, /jsonb_to_recordset\([^)]*\) as \w+\(([^)]*)\)/g);
  return new Set([
    ...captures(sql, read),
    ...paths,
    ...records.flatMap((list) => captures(list, /(?:^|,)\s*"?(\w+)/g)),
  ]);
}

/** Where an operation's SQL and its types disagree. `texts` are its function, and then those that it calls. */
export function disagreements({ top, all, reasons, mayRefuse }: Declared, texts: readonly string[]): string[] {
  const sql = withoutComments(texts.join('\n'));
  const read = keysIn(sql, '\\bargs');
  const given = new Set(captures(sql, /'"([\w ]+)"'|"reason": "([\w ]+)"|'reason', '([\w ]+)'/g));
  const refuses = /\breturn (?!null;)/.test(withoutComments(texts[0] ?? ''));
  const list = (names: ReadonlySet<string>, fault: string) => [...names].map((name) => `${name} ${fault}`);
  return [
    ...list(read.difference(top).union(keysIn(sql, '').difference(all)), 'is read and not declared'),
    ...list(top.difference(read), 'is declared and never read'),
    ...list(given.difference(reasons), 'is a refusal that is not declared'),
    ...(refuses === mayRefuse ? [] : [refuses ? 'it refuses, and declares no refusal' : 'it never refuses']),
  ];
}
