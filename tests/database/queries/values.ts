// What an expression is worth before the program runs. Strings, numbers, arrays and Kysely's fragments are themselves.
import type ts from 'typescript';
import { placeOf } from '../program.ts';
import type { Callable } from './syntax.ts';

/** Known only when the program runs. */
export const UNKNOWN = Symbol('unknown');

/** Arguments and properties are evaluated when they are needed, and most never are. */
export type Lazy = () => unknown;

/** The arguments of the functions that enclose an expression. */
export type Scope = ReadonlyMap<ts.Node, readonly Lazy[]>;

export class Closure {
  constructor(
    readonly callable: Callable,
    readonly scope: Scope,
  ) {}
}

export class Fields {
  constructor(readonly get: (name: string) => unknown) {}
}

export function propertyOf(value: unknown, name: string): unknown {
  if (value instanceof Fields) return value.get(name);
  return Array.isArray(value) && /^\d+$/.test(name) ? value[Number(name)] : UNKNOWN;
}

export class CannotExpand extends Error {
  constructor(node: ts.Node) {
    super(`cannot expand ${node.getText().replace(/\s+/g, ' ').slice(0, 60)} (${placeOf(node)})`);
  }
}

/** The variant cannot reach its query. */
export class NeverRuns extends Error {}
