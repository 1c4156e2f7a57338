import { sql } from 'kysely';
import type { Database } from '../database.ts';
import type { Migration } from '../migration.ts';

/** Tells code whether it may rely on a background migration's result. Every worker can inject it. */
export class BackgroundMigrations {
  readonly all: readonly Migration[];
  /** What is finished stays so. */
  private readonly finished = new Set<string>();

  constructor(
    private readonly db: Database,
    migrations: readonly Migration[],
  ) {
    this.all = migrations.filter(({ background }) => background);
  }

  /** It costs a query until the answer is yes. */
  async isFinished({ name }: Pick<Migration, 'name'>): Promise<boolean> {
    if (this.finished.has(name)) return true;
    if (!this.all.some((known) => known.name === name)) throw new Error(`${name} is no background migration`);
    const rows = await this.db.rows(sql<{ name: string }>`
      select name from background_migrations where name = ${name} and finished_at is not null
    `);
    if (rows.length > 0) this.finished.add(name);
    return rows.length > 0;
  }
}
