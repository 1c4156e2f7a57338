/** Work on a large table, which goes on while the server serves. */
export type BackgroundWork =
  /** The text is one statement: `create [unique] index concurrently <name> on <table> …`. */
  | { readonly kind: 'index' }
  /**
   * The text is one statement that does one batch: up to `$2` rows after the cursor `$1`, which is text, and null at
   * first. It gives one row, with the next `cursor`, null if it found nothing, and the `count` of rows that it passed.
   * Progress is that count against the size of `table`.
   */
  | { readonly kind: 'backfill'; readonly table: string };

/** Once released, a migration never changes, and the release before it must still run on its result. */
export interface Migration {
  readonly name: string;
  readonly sql: string;
  /** It runs at every start, after all others, must be safe and cheap to run again, and is not recorded. */
  readonly isRepeatable?: boolean;
  /** A start only queues it. Background migrations run one at a time, in their order. */
  readonly background?: BackgroundWork;
  /** The name of an earlier background migration, which is finished first, with all those before it. */
  readonly requires?: string;
  /** The oldest schema version of a release that may run on its result. */
  readonly floor?: number;
}

export const MIGRATION_LOCK = 0x67616e676d6967n;
export const MIGRATIONS_TABLE =
  'create table if not exists migrations (name text primary key, applied_at timestamptz not null default now())';

const INDEX =
  /^(?:\s|--.*\n)*create\s+(?<unique>unique\s+)?index\s+concurrently\s+(?<index>\w+)\s+on\s+(?<table>\w+)(?=[\s(])/;

export interface IndexDefinition {
  readonly index: string;
  readonly table: string;
  /** The same index as a transaction can build it, which stops the table's writes. */
  readonly blockingSql: string;
}

export function indexOf({ name, sql }: Migration): IndexDefinition {
  const { unique = '', index, table } = INDEX.exec(sql)?.groups ?? {};
  if (index === undefined || table === undefined) {
    throw new Error(`The migration ${name} must begin: create [unique] index concurrently <name> on <table>`);
  }
  return { index, table, blockingSql: sql.replace(INDEX, `create ${unique}index ${index} on ${table}`) };
}

/** A release's schema version is the number of migrations that it records. */
export const schemaVersionOf = (migrations: readonly Migration[]): number =>
  migrations.filter(({ isRepeatable }) => !isRepeatable).length;

/** The background migrations that must be finished before this one is applied, in their order. */
export function prerequisitesOf({ name, requires }: Migration, migrations: readonly Migration[]): Migration[] {
  if (requires === undefined) return [];
  const own = migrations.findIndex((each) => each.name === name);
  const earlier = migrations.slice(0, own).filter(({ background }) => background);
  const last = earlier.findIndex((each) => each.name === requires);
  if (last < 0) throw new Error(`The migration ${name} requires ${requires}, which is no earlier background migration`);
  return earlier.slice(0, last + 1);
}

/** Throws for a mistake in the list, before any of it reaches a database. */
export function checkMigrations(migrations: readonly Migration[]): void {
  for (const [position, migration] of migrations.entries()) {
    const { name, background, floor = 0 } = migration;
    if (background?.kind === 'index') indexOf(migration);
    prerequisitesOf(migration, migrations);
    if (floor > schemaVersionOf(migrations.slice(0, position + 1))) {
      throw new Error(`The migration ${name} has the floor ${floor}, which is above its own schema version`);
    }
  }
}
