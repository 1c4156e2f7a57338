import type { PostgresPool, PostgresPoolClient } from 'kysely';
import pg from 'pg';
import { currentScope } from '../limits/scope.ts';
import { BYTES_PER_MS } from '../limits/postpaid-limits.ts';
import { messageOf } from '../logger.ts';
import { sha256 } from '../random.ts';
import { tracing } from '../tracing/tracing.ts';
import { cancelQuery } from './cancel.ts';
import { PoolQueue } from './pool-queue.ts';

/** Postgres was not reached or did not answer. A write that fails this way may still have been committed. */
export class DatabaseUnavailableError extends Error {
  override readonly name = 'DatabaseUnavailableError';

  constructor(override readonly cause: unknown) {
    super(messageOf(cause));
  }
}

/** A query's rows would have taken too much of the process's memory. */
export class ResultTooLargeError extends Error {
  override readonly name = 'ResultTooLargeError';
}

export interface PoolOptions {
  readonly connection: pg.ClientConfig;
  readonly size: number;
  readonly preparedStatements: boolean;
  /** Zero waits for ever. */
  readonly queryTimeoutMs: number;
}

const CONNECT_TIMEOUT_MS = 5000;
const MAX_NAMED_STATEMENTS = 500;

/** SQLSTATE classes for a lost connection, exhausted resources and a shutdown, and a demoted primary's refusal. */
const UNAVAILABLE = /^(08|53|57P|25006)/;

/** A named statement is missing, or exists already: a pooler has given the query to another connection. */
const STATEMENT_ASTRAY = /^(26000|42P05)$/;
const TRANSACTION_ABORTED = '25P02';

const codeOf = (error: unknown): string => (error instanceof pg.DatabaseError ? (error.code ?? '') : '');

/** A migration has changed the columns of a named statement's result, and Postgres will never run it again. */
const isOutdated = (error: unknown): boolean =>
  error instanceof pg.DatabaseError && error.code === '0A000' && error.routine === 'RevalidateCachedQuery';

/** A standby cannot read unlogged tables, such as the one that every barrier asks. */
const isFromStandby = (error: pg.DatabaseError): boolean =>
  error.code === '0A000' && error.routine === 'get_relation_info';

/** pg has only words for these. Any other outcome, even a refused connection, shows that the other end is not frozen. */
const isTimeout = (error: unknown): boolean => !(error instanceof pg.DatabaseError) && /timeout/.test(messageOf(error));

const types = new pg.TypeOverrides();
// Positions and numeric IDs stay far below 2^53.
types.setTypeParser(pg.types.builtins.INT8, Number);

/** A pg pool for Kysely that names its statements, so that Postgres parses each once per connection. */
export class Pool implements PostgresPool {
  readonly options = {};
  readonly connections: pg.Pool;
  readonly queue: PoolQueue;
  /** Counts the queries and the attempts to connect that have ended, other than by silence. */
  answers = 0;
  private readonly clients = new Set<pg.PoolClient>();
  private readonly opening = new Set<(error: Error) => void>();
  private suspension: Error | undefined;
  private readonly names = new Map<string, string>();
  private naming: boolean;
  private maxResultBytes: number | undefined;
  /** How many more bytes each connection may receive for its query. */
  private readonly allowances = new WeakMap<pg.PoolClient, { bytes: number }>();

  constructor(settings: PoolOptions) {
    this.naming = settings.preparedStatements;
    this.queue = new PoolQueue(settings.size);
    this.connections = new pg.Pool({
      fallback_application_name: process.title,
      ...settings.connection,
      max: settings.size,
      connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
      idleTimeoutMillis: 60_000,
      query_timeout: settings.queryTimeoutMs,
      keepAlive: true,
      // The system would first probe after two hours, when a firewall has long forgotten a slow migration's connection.
      keepAliveInitialDelayMillis: 30_000,
      types,
    });
    // An unheard 'error' event would end the process. The query in flight, if there is one, fails with it too.
    const ignore = (): void => undefined;
    this.connections.on('error', ignore).on('connect', (client) => client.on('error', ignore));
    this.connections.on('connect', (client) => this.clients.add(client));
    this.connections.on('remove', (client) => this.clients.delete(client));
  }

  async connect(): Promise<PostgresPoolClient> {
    const scope = this.maxResultBytes === undefined ? undefined : currentScope();
    const share = scope?.connections;
    const client = await this.acquire(share).catch((error: unknown) => {
      throw new DatabaseUnavailableError(error);
    });
    const allowance = this.allowanceOf(client);
    const maxBytes = (this.maxResultBytes ?? Number.MAX_SAFE_INTEGER) / (scope ? 2 : 1);
    let broken = false;
    const query = async (text: string, values: unknown[]): Promise<pg.QueryResult> => {
      // A rollback would wait behind the query that timed out.
      if (broken) throw new DatabaseUnavailableError('The connection was lost');
      const began = performance.now();
      allowance.bytes = maxBytes;
      try {
        // Without parameters the text may hold several statements, which cannot be prepared.
        const result = await (values.length === 0 ? client.query({ text }) : this.execute(client, text, values));
        this.answers += 1;
        return result;
      } catch (error) {
        if (!isTimeout(error)) this.answers += 1;
        if (error instanceof pg.DatabaseError && !UNAVAILABLE.test(error.code ?? '') && !isFromStandby(error))
          throw error;
        broken = true;
        if (isTimeout(error) || this.suspension) cancelQuery(client);
        if (allowance.bytes < 0) throw new ResultTooLargeError(`A query gave more than ${maxBytes} bytes`);
        throw new DatabaseUnavailableError(error);
      } finally {
        const bytes = maxBytes - allowance.bytes;
        scope?.hold(bytes);
        scope?.charge(performance.now() - began + bytes / BYTES_PER_MS);
      }
    };
    const { tracer } = tracing;
    const traced: typeof query | undefined =
      tracer && ((text, values) => tracer.call('postgresql', { 'db.query.text': text }, () => query(text, values)));
    // Kysely's type also has an overload for cursors, which this dialect is not configured to use.
    return {
      query: (traced ?? query) as unknown as PostgresPoolClient['query'],
      release: () => {
        client.release(broken || allowance.bytes < 0);
        this.queue.release();
        share?.release();
      },
    };
  }

  /** For the pool that serves requests. It also gives each caller its share, and charges it for its queries. */
  limitResults(maxBytes: number): void {
    this.maxResultBytes = maxBytes;
  }

  async end(): Promise<void> {
    await this.connections.end();
  }

  /** Opens every connection, so that the first requests need not. */
  async fill(): Promise<void> {
    const opened = await Promise.allSettled(Array.from({ length: this.connections.options.max }, () => this.connect()));
    for (const each of opened) if (each.status === 'fulfilled') each.value.release();
  }

  /** Fails whatever waits for Postgres, and every query until `resume`. No connection is trusted afterwards. */
  suspend(reason: Error): void {
    this.suspension = reason;
    this.queue.fail(reason);
    for (const reject of this.opening) reject(reason);
    this.opening.clear();
    for (const client of this.clients) client.connection.stream.destroy(reason);
  }

  resume(): void {
    this.suspension = undefined;
  }

  /** Tries a query, even while suspended. True if it timed out. */
  async isSilent(): Promise<boolean> {
    const probe = { text: 'select 1', query_timeout: CONNECT_TIMEOUT_MS };
    return this.connections.query(probe).then(() => false, isTimeout);
  }

  /** pg holds all of a result before it gives any, so a large one can be stopped only on the wire. */
  private allowanceOf(client: pg.PoolClient): { bytes: number } {
    const known = this.allowances.get(client);
    if (known) return known;
    const allowance = { bytes: Number.MAX_SAFE_INTEGER };
    const { stream } = client.connection;
    stream.on('data', ({ length }: Buffer) => {
      allowance.bytes -= length;
      if (allowance.bytes < 0) stream.destroy(new Error('The result is too large'));
    });
    this.allowances.set(client, allowance);
    return allowance;
  }

  private async acquire(share: PoolQueue | undefined): Promise<pg.PoolClient> {
    if (share === undefined) return this.acquireAny();
    await share.take();
    return this.acquireAny().catch((error: unknown) => {
      share.release();
      throw error;
    });
  }

  private async acquireAny(): Promise<pg.PoolClient> {
    if (this.suspension) throw this.suspension;
    await this.queue.take();
    try {
      return await this.open();
    } catch (error) {
      if (!isTimeout(error)) this.answers += 1;
      // Those who wait would each take as long to find out.
      else if (this.clients.size === 0) this.queue.fail(error);
      this.queue.release();
      throw error;
    }
  }

  /** pg cannot be told to give up a connection that it is opening, so one that comes too late is put back. */
  private open(): Promise<pg.PoolClient> {
    return new Promise((resolve, reject) => {
      this.opening.add(reject);
      this.connections.connect((error, client) => {
        const isWanted = this.opening.delete(reject);
        if (client === undefined) reject(error ?? new Error('pg gave no connection'));
        else if (isWanted) resolve(client);
        else client.release();
      });
    });
  }

  /** Stops naming statements at the first sign of a pooler that cannot track them. Nothing has run by then. */
  private async execute(client: pg.PoolClient, text: string, values: unknown[]): Promise<pg.QueryResult> {
    try {
      return await client.query({ text, values, name: this.nameOf(text) });
    } catch (error) {
      if (isOutdated(error)) {
        this.names.set(text, sha256(this.names.get(text) ?? text));
        // A transaction is lost with the statement, and its caller may try again.
        return client.query({ text, values }).catch((cause: unknown) => {
          throw codeOf(cause) === TRANSACTION_ABORTED ? new DatabaseUnavailableError(error) : cause;
        });
      }
      if (!STATEMENT_ASTRAY.test(codeOf(error))) throw error;
      this.naming = false;
      return client.query({ text, values }).catch((cause: unknown) => {
        if (codeOf(cause) !== TRANSACTION_ABORTED) throw cause;
        throw new Error('A pooler lost a prepared statement. Set database_prepared_statements = false.', { cause });
      });
    }
  }

  private nameOf(text: string): string | undefined {
    if (!this.naming) return undefined;
    if (!this.names.has(text) && this.names.size < MAX_NAMED_STATEMENTS) this.names.set(text, sha256(text));
    return this.names.get(text);
  }
}
