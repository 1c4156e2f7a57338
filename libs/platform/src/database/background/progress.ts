import { sql } from 'kysely';
import type { Database } from '../database.ts';
import { indexOf, type Migration } from '../migration.ts';

export interface BackgroundProgress {
  readonly name: string;
  readonly isFinished: boolean;
  /** From 0 to 1. For an index, it is of the build's current phase. For a backfill, it rests on an estimate. */
  readonly ratio: number;
  /** In words, such as `building index: scanning table, 40%`. */
  readonly activity: string;
  /** Why the last attempt failed. */
  readonly error: string | undefined;
}

interface Row {
  readonly name: string;
  readonly isFinished: boolean;
  readonly error: string | null;
  readonly rowsDone: number;
  readonly tableRows: number | null;
  readonly phase: string | null;
  readonly phaseRatio: number | null;
}

const percent = (ratio: number): string => `${Math.floor(ratio * 100)}%`;

function measure({ isFinished, rowsDone, tableRows, phase, phaseRatio }: Row): [ratio: number, activity: string] {
  if (isFinished) return [1, 'finished'];
  if (phase !== null) return phaseRatio === null ? [0, phase] : [phaseRatio, `${phase}, ${percent(phaseRatio)}`];
  if (rowsDone === 0) return [0, 'waiting'];
  // A table that has never been analysed has no estimate.
  if (tableRows === null || tableRows <= 0) return [0, `${rowsDone} rows done`];
  const ratio = Math.min(rowsDone / tableRows, 0.99);
  return [ratio, `${rowsDone} rows done, about ${percent(ratio)}`];
}

/** Of those background migrations in the list that the database has queued, in their order. */
export async function backgroundProgress(
  db: Database,
  migrations: readonly Migration[],
): Promise<BackgroundProgress[]> {
  const known = migrations.flatMap((migration) => {
    const { name, background } = migration;
    if (background === undefined) return [];
    return { name, ...(background.kind === 'index' ? indexOf(migration) : { index: null, table: background.table }) };
  });
  if (known.length === 0) return [];
  const rows = await db.rows(sql<Row>`
    select name, finished_at is not null as "isFinished", error, rows_done as "rowsDone",
      (select reltuples::float8 from pg_class where oid = to_regclass(table_name)) as "tableRows", phase,
      coalesce(
        tuples_done::float8 / nullif(tuples_total, 0), blocks_done::float8 / nullif(blocks_total, 0)
      ) as "phaseRatio"
    from unnest(
      ${known.map(({ name }) => name)}::text[], ${known.map(({ table }) => table)}::text[],
      ${known.map(({ index }) => index)}::text[]
    ) with ordinality as known (name, table_name, index_name, place)
    join background_migrations using (name)
    left join pg_stat_progress_create_index on datname = current_database() and index_relid = to_regclass(index_name)
    order by place
  `);
  return rows.map((row) => {
    const [ratio, activity] = measure(row);
    return { name: row.name, isFinished: row.isFinished, ratio, activity, error: row.error ?? undefined };
  });
}
