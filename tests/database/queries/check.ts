import type pg from 'pg';
import ts from 'typescript';
import { messageOf } from '@ganglion/platform';
import { nodesIn, placeOf } from '../program.ts';
import { columnsOf } from './describe.ts';
import { expandQueries } from './expand.ts';
import { mismatches } from './row-types.ts';
import { isSql } from './syntax.ts';

export interface Fault {
  /** A query that was not checked may be exempt. One that is wrong cannot be. */
  readonly kind: 'unchecked' | 'wrong';
  /** The query or fragment, and then the calls by which it is reached. */
  readonly nodes: readonly ts.Node[];
  readonly message: string;
}

export const lineOf = ({ nodes, message }: Fault): string => `${nodes.map(placeOf).join(', called at ')}: ${message}`;

/** Has Postgres describe each variant of each raw query in the files, and compares the result with the row type. */
export async function checkQueries(
  client: pg.Client,
  checker: ts.TypeChecker,
  files: readonly ts.SourceFile[],
): Promise<Fault[]> {
  const { queries, failures, used } = expandQueries(checker, files);
  const faults = failures.map((failure): Fault => ({ kind: 'unchecked', ...failure }));
  const byText = Map.groupBy(queries, ({ text }) => text);
  for (const [text, variants] of byText) {
    const columns = await columnsOf(client, text).catch(messageOf);
    for (const { nodes, row } of variants) {
      const messages = typeof columns === 'string' ? [columns] : row ? mismatches(checker, row, columns) : [];
      faults.push(...messages.map((message): Fault => ({ kind: 'wrong', nodes, message })));
    }
  }
  // This catches whatever the search for queries has missed.
  const fragments = files.flatMap((file) => nodesIn(file, (node): node is ts.Node => isSql(checker, node)));
  for (const node of fragments.filter((fragment) => !used.has(fragment))) {
    faults.push({ kind: 'unchecked', nodes: [node], message: 'this SQL is in no query that was checked' });
  }
  // Many variants share a fault.
  const distinct = new Map(
    faults.toReversed().map((fault) => [lineOf({ ...fault, nodes: fault.nodes.slice(0, 2) }), fault]),
  );
  return [...distinct.values()].reverse();
}
