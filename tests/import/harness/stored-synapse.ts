import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { DatabaseSync } from 'node:sqlite';
import pg from 'pg';
import type { Client } from '../../harness/client.ts';
import { until } from '../../harness/until.ts';
import { Synapse } from '../../interop/synapse.ts';

export type Engine = 'sqlite' | 'postgres';

const ROLE = 'synapse';

/** A Synapse whose database outlasts its process: a SQLite file in its folder, or one in the given PostgreSQL. */
export class StoredSynapse extends Synapse {
  readonly sqliteFile = join(this.folder, 'homeserver.db');
  private connection: { host: string; user: string } | undefined;

  constructor(
    readonly engine: Engine,
    version?: string,
  ) {
    super(version);
  }

  /** Its first start. It resolves once the background updates are done. */
  async create(postgresUrl: string, peers: readonly { serverName: string }[], extra: object): Promise<void> {
    const database =
      this.engine === 'sqlite'
        ? { name: 'sqlite3', args: { database: this.sqliteFile } }
        : { name: 'psycopg2', args: { ...(await this.createDatabase(postgresUrl)), dbname: ROLE } };
    await this.start(peers, database, {
      macaroon_secret_key: randomUUID(),
      background_updates: { sleep_enabled: false },
      ...extra,
    });
    const isDone = async () => (await this.sql('select 1 from background_updates')).length === 0;
    await until('the background updates', isDone, () => this.output, { pollMs: 200 });
  }

  /** One statement, with `$1` for the first value. No connection stays open. SQLite's booleans are 0 and 1. */
  async sql(text: string, values: (string | number | null)[] = []): Promise<any[]> {
    if (this.engine === 'sqlite') {
      using db = new DatabaseSync(this.sqliteFile, { timeout: 30_000 });
      const bound = values.map((value) => (Number.isInteger(value) ? BigInt(value!) : value));
      return db
        .prepare(text.replace(/\$(?=\d)/g, '?'))
        .all(...bound)
        .map((row) => ({ ...row }));
    }
    const client = new pg.Client({ ...this.connection, database: ROLE });
    client.setTypeParser(pg.types.builtins.INT8, Number);
    await client.connect();
    return (await client.query(text, values).finally(() => client.end())).rows;
  }

  /** A new user who may use Synapse's admin API. */
  async admin(): Promise<Client> {
    const user = await this.user('admin');
    await this.sql('update users set admin = 1 where name = $1', [user.userId]);
    return user;
  }

  private async createDatabase(postgresUrl: string): Promise<object> {
    const client = new pg.Client(postgresUrl);
    await client.connect();
    await client.query(`create role ${ROLE} login`);
    await client.query(`create database ${ROLE} owner ${ROLE} encoding 'UTF8' locale 'C' template template0`);
    await client.query(`alter database ${ROLE} set synchronous_commit = off`);
    await client.end();
    this.connection = { host: new URL(postgresUrl).searchParams.get('host')!, user: ROLE };
    return this.connection;
  }
}
