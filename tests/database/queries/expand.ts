import ts from 'typescript';
import { Evaluator } from './evaluator.ts';
import { sinksIn } from './sinks.ts';
import { fragmentOf, textOf } from './sql.ts';
import { Calls, isCallable } from './syntax.ts';
import { CannotExpand, NeverRuns } from './values.ts';
import { eachVariant } from './variants.ts';

export interface Expansion {
  /** `nodes` has the query, and then the calls by which the variant is reached. */
  readonly queries: { nodes: ts.Node[]; text: string; row: ts.Type | undefined }[];
  readonly failures: { nodes: ts.Node[]; message: string }[];
  /** The `sql` expressions that are part of some query. */
  readonly used: Set<ts.Node>;
}

/** The `Row` of a `RawBuilder<Row>`. If that is a function's type parameter, the variant's call says what it is. */
function rowTypeOf(evaluator: Evaluator, query: ts.Expression): ts.Type {
  const { checker } = evaluator;
  let row = checker.getTypeArguments(checker.getTypeAtLocation(query) as ts.TypeReference)[0];
  while (row?.isTypeParameter()) {
    const parameter = row.symbol.declarations![0] as ts.TypeParameterDeclaration;
    const callable = parameter.parent;
    const call = isCallable(callable) && evaluator.callerOf(callable);
    if (!call) throw new CannotExpand(parameter);
    const types = checker.getTypeArgumentsForResolvedSignature(checker.getResolvedSignature(call)!);
    row = types?.[callable.typeParameters!.indexOf(parameter)];
  }
  if (row === undefined) throw new CannotExpand(query);
  return row;
}

/** The text of each variant of each raw query in the files. */
export function expandQueries(checker: ts.TypeChecker, files: readonly ts.SourceFile[]): Expansion {
  const calls = new Calls(checker, files);
  const { queries, failures, used }: Expansion = { queries: [], failures: [], used: new Set() };
  for (const { expression, property, within } of sinksIn(checker, calls)) {
    eachVariant((choices) => {
      const evaluator = new Evaluator(checker, calls, choices);
      try {
        const fragment = fragmentOf(evaluator, expression, new Map(), property);
        const row = within ? undefined : rowTypeOf(evaluator, expression);
        queries.push({ nodes: [expression, ...choices.callers], text: textOf(within?.(fragment) ?? fragment), row });
        for (const node of evaluator.used) used.add(node);
      } catch (error) {
        if (error instanceof CannotExpand)
          failures.push({ nodes: [expression, ...choices.callers], message: error.message });
        else if (!(error instanceof NeverRuns)) throw error;
      }
    });
  }
  return { queries, failures, used };
}
