import type { Cluster } from './cluster.ts';
import type { Worker } from './worker.ts';

/** What PostgreSQL did. The pages tell of rows that a query read and did not return. */
export interface DatabaseWork {
  queries: number;
  rows: number;
  pages: number;
}

/** The barrier and the follower ask for the head and the log on a timer, and devices' last uses are written on one. */
const WORK = `
  select coalesce(sum(calls), 0)::int as queries, coalesce(sum(rows), 0)::int as rows,
    coalesce(sum(shared_blks_hit + shared_blks_read), 0)::int as pages
  from pg_stat_statements where userid = $1::regrole and query !~ '\\m(log|log_life)\\M|^\\s*with seen '
`;

/** A replica that has just started. It has a role of its own in PostgreSQL, which tells its queries from all others. */
export class ColdReplica {
  private constructor(
    private readonly cluster: Cluster,
    private readonly role: string,
    readonly worker: Worker,
  ) {}

  /** The cluster needs the option `countsStatements`. */
  static async start(cluster: Cluster, app: string, env: NodeJS.ProcessEnv = {}): Promise<ColdReplica> {
    const role = `cold_${cluster.workers.length}`;
    const url = new URL(cluster.postgres.url);
    url.username = role;
    const worker = cluster.worker(app, { GANGLION_DATABASE_URL: url.href, ...env });
    await cluster.sql(`create extension if not exists pg_stat_statements; create role ${role} superuser login`);
    return new ColdReplica(cluster, role, await worker.start());
  }

  /** For `Client.via`. */
  get address(): string {
    return this.worker.address;
  }

  async workOf(action: () => Promise<unknown>): Promise<DatabaseWork> {
    await this.cluster.sql('select pg_stat_statements_reset($1::regrole)', [this.role]);
    await action();
    return (await this.cluster.sql(WORK, [this.role]))[0];
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.worker.stop('SIGKILL');
  }
}

/**
 * For the same request at two sizes, of which the second is at least ten times the first. An index may be a level
 * deeper, and a table may have become too large to scan, so the pages get some room.
 */
export function expectLevel(small: DatabaseWork, large: DatabaseWork): void {
  expect(small.queries).toBeGreaterThan(0);
  expect(large.queries).toBeLessThanOrEqual(small.queries + 2);
  expect(large.rows).toBeLessThanOrEqual(small.rows * 1.2 + 10);
  expect(large.pages).toBeLessThanOrEqual(small.pages * 1.5 + 50);
}
