import { sql } from 'kysely';
import { Database } from '../database/database.ts';
import type { Migration } from '../database/migrate.ts';
import { sqlFunction } from '../database/sql-function.ts';
import { Barrier } from '../log/barrier.ts';
import { entry, type EntryKind } from '../log/entry.ts';
import { LogFollower } from '../log/log-follower.ts';
import { logOperation } from '../log/log-operation.ts';
import { LogStore, type Head } from '../log/log-store.ts';
import { LogStream } from '../log/log-stream.ts';
import { LogWriter, type WriteResult } from '../log/log-writer.ts';
import type { Stores, Surroundings } from './stores.ts';

export const notesMigration: Migration = {
  name: 'notes-1',
  sql: `create table notes (position bigint primary key, text text not null check (text <> 'fail'))`,
};

/** It can commit, refuse or fail. */
export const WRITE_NOTE = logOperation<{ text: string }, 'refused', [EntryKind<string>]>(
  sqlFunction(`create function log_write_note(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
    begin
      if args->>'text' = 'refuse' then
        return '"refused"';
      end if;
      insert into notes values (first_position, args->>'text');
      return null;
    end $$`),
  ({ text }, kind) => [entry(kind, text)],
);

export const NOTE: EntryKind<string> = { name: 'note', concerns: (text) => text.split(' ') };

/** The same, with its data kept outside the log. */
export const STORED_NOTE: EntryKind<string> = {
  name: 'stored_note',
  async load(db, positions) {
    const rows = await db.rows(sql<{ position: number; text: string }>`
      select position, text from notes where position = any(${positions})
    `);
    return new Map(rows.map(({ position, text }) => [position, text]));
  },
};

/** The real store, whose next answer about the head can be delayed on its way back. */
class SlowStore extends LogStore {
  headQueries = 0;
  private hold: { answered: () => void; released: Promise<void> } | undefined;

  /** Resolves once Postgres has answered, to the function that lets the answer through. */
  holdNextHead(): Promise<() => void> {
    const { promise: released, resolve: release } = Promise.withResolvers<undefined>();
    return new Promise((resolve) => (this.hold = { answered: () => resolve(() => release(undefined)), released }));
  }

  override async head(): Promise<Head> {
    const { hold } = this;
    this.hold = undefined;
    this.headQueries += 1;
    const head = await super.head();
    hold?.answered();
    await hold?.released;
    return head;
  }
}

/** The log as one process has it. Its barrier does not poll until it is started. */
export class LogNode {
  /** Each note that was applied, and each reset after the start. */
  readonly seen: string[] = [];
  readonly positions: number[] = [];
  readonly around: Surroundings;
  readonly store: SlowStore;
  readonly db: Database;
  readonly stream: LogStream;
  readonly follower: LogFollower;
  readonly writer: LogWriter;
  readonly barrier: Barrier;

  constructor(stores: Stores, deploymentId: string) {
    this.around = stores.surroundings(deploymentId);
    const { redis, logger, metrics } = this.around;
    this.store = new SlowStore(stores.settings());
    this.db = new Database(stores.settings());
    this.stream = new LogStream(redis);
    this.follower = new LogFollower(this.store, this.stream, logger, metrics);
    this.writer = new LogWriter(this.store, this.stream, this.follower, metrics);
    this.barrier = new Barrier(this.follower, this.stream, logger);
    stores.afterTest(async () => {
      this.barrier.stop();
      this.follower.stop();
      await Promise.all([this.store.db.close(), this.db.close()]);
    });
  }

  async start(): Promise<this> {
    await this.follower.start();
    const apply = (text: string, position: number) => {
      this.seen.push(text);
      this.positions.push(position);
    };
    this.follower.subscribe(NOTE, { apply, reset: () => this.seen.push('(reset)') });
    this.follower.subscribe(STORED_NOTE, { apply, reset: () => undefined });
    return this;
  }

  write(text: string, kind = NOTE): Promise<WriteResult<string>> {
    return this.writer.write(WRITE_NOTE, { text }, kind);
  }

  writeAll(...texts: string[]): Promise<unknown> {
    return Promise.all(texts.map((text) => this.write(text)));
  }
}
