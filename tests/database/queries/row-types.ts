import ts from 'typescript';
import type { Column } from './describe.ts';
import { membersOf } from './syntax.ts';

/** What the pool's parsers make of each type. pg leaves any other as a string, as it does an array of an enum. */
const READ_AS: Readonly<Record<string, string>> = Object.fromEntries(
  Object.entries({
    number: 'int2 int4 int8 float4 float8 oid',
    boolean: 'bool',
    Date: 'date timestamp timestamptz',
    Buffer: 'bytea',
    object: 'interval point circle',
    JSON: 'json jsonb',
    'number[]': '_int2 _int4 _float4 _float8 _numeric _oid',
    'boolean[]': '_bool',
    'Date[]': '_date _timestamp _timestamptz',
    'Buffer[]': '_bytea',
    'JSON[]': '_json _jsonb',
    'string[]': '_text _varchar _bpchar _uuid _int8',
  }).flatMap(([kind, types]) => types.split(' ').map((type) => [type, kind])),
);

const { TypeFlags: Flags } = ts;

/** Postgres does not say whether a result's column can be null, so that is not checked. */
function fits(checker: ts.TypeChecker, declared: ts.Type, kind: string): boolean {
  if (kind === 'JSON' || declared.flags & (Flags.Unknown | Flags.Null | Flags.Undefined)) return true;
  if (declared.isUnion()) return declared.types.every((type) => fits(checker, type, kind));
  if (declared.isIntersection()) return declared.types.some((type) => fits(checker, type, kind));
  if (kind.endsWith('[]')) {
    return checker.isArrayLikeType(declared) && fits(checker, declared.getNumberIndexType()!, kind.slice(0, -2));
  }
  if (declared.flags & Flags.StringLike) return kind === 'string';
  if (declared.flags & Flags.NumberLike) return kind === 'number';
  if (declared.flags & Flags.BooleanLike) return kind === 'boolean';
  return declared.getSymbol()?.name.replace('Uint8Array', 'Buffer') === kind;
}

/** The ways in which a result is not what its row type says. A column that the type leaves out does no harm. */
export function mismatches(checker: ts.TypeChecker, row: ts.Type, columns: readonly Column[]): string[] {
  return membersOf(row)
    .flatMap((type) => checker.getPropertiesOfType(type))
    .flatMap((property) => {
      const found = columns.filter(({ name }) => name === property.name);
      if (found.length === 0) return `the result has no column ${property.name}`;
      if (found.length > 1) return `the result has ${found.length} columns named ${property.name}`;
      const declared = checker.getTypeOfSymbol(property);
      const { type } = found[0]!;
      const kind = READ_AS[type] ?? 'string';
      if (fits(checker, declared, kind)) return [];
      return `${property.name} is declared as ${checker.typeToString(declared)}, but ${type} is read as ${kind}`;
    });
}
