import { pathOf } from '../program.ts';
import type { Fault } from './check.ts';

export interface Exemption {
  readonly path: string;
  /** Part of the source of the query, or of a call by which it is reached. */
  readonly source: string;
  readonly reason: string;
}

/** Queries whose text cannot be known from the source. */
export const EXEMPTIONS: readonly Exemption[] = [
  {
    path: 'libs/platform/src/database/migrate.ts',
    source: 'sql.raw(migration.sql)',
    reason: 'It runs the migrations, as this test does to make its database.',
  },
];

export const covers = ({ path, source }: Exemption, { kind, nodes }: Fault): boolean =>
  kind === 'unchecked' && nodes.some((node) => pathOf(node) === path && node.getText().includes(source));
