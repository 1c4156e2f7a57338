import { Database, fromColumn, randomString, toColumn, type EntryKind } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { sql, type RawBuilder } from 'kysely';
import { z } from 'zod';
import type { Actor, Progress } from './operation.ts';
import type { Page } from './page.ts';
import { allOf, pageOf } from './pages.ts';
import { instant, record } from './results.ts';
import type { Paging } from './values.ts';

/** A job has been added or has ended. */
export const JOBS_CHANGED: EntryKind<object> = { name: 'admin_jobs' };

export const newActionId = (): string => randomString(16);

export const action = z.object({
  nid: z.int(),
  id: z.string(),
  started_at: instant,
  ended_at: instant.nullable(),
  via: z.enum(['cli', 'room', 'http']),
  user_id: z.string().nullable(),
  event_id: z.string().nullable(),
  is_told: z.boolean(),
  operation: z.string(),
  args: record,
  is_job: z.boolean(),
  status: z.enum(['waiting', 'running', 'done', 'failed', 'cancelled']),
  attempts: z.int(),
  progress: record,
  result: record.nullable(),
  error: z.string().nullable(),
  error_status: z.int().nullable(),
  errcode: z.templateLiteral(['M_', z.string()]).nullable(),
});
export type Action = Readonly<z.output<typeof action>>;

export interface ActionFilter {
  readonly user?: string;
  readonly operation?: string;
  readonly isJob?: boolean;
}

export type Ending =
  | { readonly status: 'done'; readonly result?: object }
  | {
      readonly status: 'failed' | 'cancelled';
      readonly error: string;
      readonly httpStatus?: number;
      readonly errcode?: string;
      readonly result?: object;
    };

const jsonOf = (value: object | undefined): RawBuilder<unknown> => sql`${value ? JSON.stringify(value) : null}::json`;
const actionOf = (row: Action): Action => ({ ...row, error: row.error && fromColumn(row.error) });

@Injectable()
export class Actions {
  constructor(private readonly db: Database) {}

  /** False if the actor's message has begun one before. */
  async begin(id: string, operation: string, args: object, isJob: boolean, actor: Actor): Promise<boolean> {
    const begun = await this.db.rows(sql`
      insert into admin_actions (id, via, user_id, event_id, operation, args, is_job, status)
      values (${id}, ${actor.via}, ${actor.userId ?? null}, ${actor.eventId ?? null}, ${operation},
        ${jsonOf(args)}, ${isJob}, ${isJob ? 'waiting' : 'running'})
      on conflict (event_id) do nothing returning id
    `);
    return begun.length > 0;
  }

  /** False if it has ended already. */
  async end(id: string, ending: Ending, progress?: Progress): Promise<boolean> {
    const failure = ending.status === 'done' ? undefined : ending;
    const ended = await this.db.rows(sql`
      update admin_actions set status = ${ending.status}, ended_at = now(), progress = coalesce(${jsonOf(progress)}, progress),
        result = ${jsonOf(ending.result)},
        error = ${failure ? toColumn(failure.error) : null}, error_status = ${failure?.httpStatus ?? null},
        errcode = ${failure?.errcode ?? null}
      where id = ${id} and ended_at is null returning id
    `);
    return ended.length > 0;
  }

  /** Counts an attempt at a job. Nothing if it has ended. */
  async attempt(id: string): Promise<Action | undefined> {
    const [row] = await this.db.rows(sql<Action>`
      update admin_actions set status = 'running', attempts = attempts + 1 where id = ${id} and ended_at is null returning *
    `);
    return row;
  }

  /** False if the job has been cancelled, or a later attempt has begun. */
  async keepProgress({ id, attempts }: Action, progress: Progress): Promise<boolean> {
    const kept = await this.db.rows(sql`
      update admin_actions set progress = ${jsonOf(progress)}
      where id = ${id} and attempts = ${attempts} and ended_at is null returning id
    `);
    return kept.length > 0;
  }

  async find(id: string): Promise<Action | undefined> {
    return (await this.where(sql`id = ${toColumn(id)}`))[0];
  }

  unfinishedJobs(): Promise<Action[]> {
    return this.where(sql`is_job and ended_at is null`);
  }

  /** The jobs from the admin room that have ended since it was last told. */
  untoldJobs(): Promise<Action[]> {
    return this.where(sql`is_job and event_id is not null and not is_told and ended_at is not null`);
  }

  async markTold(id: string): Promise<void> {
    await this.db.rows(sql`update admin_actions set is_told = true where id = ${id}`);
  }

  /** Newest first. */
  list({ user, operation, isJob }: ActionFilter, paging: Paging): Promise<Page<Action>> {
    const condition = allOf(
      user !== undefined && sql`user_id = ${toColumn(user)}`,
      operation !== undefined && sql`starts_with(operation, ${toColumn(operation)})`,
      isJob && sql`is_job`,
    );
    const query = sql<Action>`select * from admin_actions where ${condition}`;
    return pageOf(this.db, query, ['nid'], { ...paging, reverse: !paging.reverse });
  }

  private async where(condition: RawBuilder<unknown>): Promise<Action[]> {
    return (await this.db.rows(sql<Action>`select * from admin_actions where ${condition} order by nid`)).map(actionOf);
  }
}
