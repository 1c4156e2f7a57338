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
    path: 'libs/platform/src/database/apply.ts',
    source: 'sql.raw(migration.sql)',
    reason: 'It runs the migrations, as this test does to make its database.',
  },
  {
    path: 'libs/platform/src/database/background/index-build.ts',
    source: 'sql.raw(',
    reason: 'It builds or drops the index that a migration names. tests/upgrade runs both.',
  },
  {
    path: 'libs/platform/src/database/background/step.ts',
    source: 'sql.raw(indexOf(migration).blockingSql)',
    reason: "It builds a migration's index in a new database, as this test's is.",
  },
];

export const covers = ({ path, source }: Exemption, { kind, nodes }: Fault): boolean =>
  kind === 'unchecked' && nodes.some((node) => pathOf(node) === path && node.getText().includes(source));
