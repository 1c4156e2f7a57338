import { setTimeout as delay } from 'node:timers/promises';
import {
  ANNOUNCE,
  Drain,
  entry,
  invalidParam,
  Logger,
  LogWriter,
  MatrixError,
  messageOf,
  notFound,
  refusalFor,
  unavailable,
  validate,
} from '@ganglion/platform';
import { Injectable, type Type } from '@nestjs/common';
import { ModuleRef } from '@nestjs/core';
import { z } from 'zod';
import { Actions, JOBS_CHANGED, newActionId, type Action, type Ending } from './actions.ts';
import { Injections } from './injections.ts';
import { PartialFailure, type Actor, type Context, type Input, type Operation } from './operation.ts';

const POLL_MS = 100;

export function failureOf(error: unknown): Ending {
  const errcode = error instanceof MatrixError ? error.errcode : undefined;
  const result = error instanceof PartialFailure ? error.result : undefined;
  return { status: 'failed', error: messageOf(error), httpStatus: refusalFor(error)?.status, errcode, result };
}

/** What a job that has ended gave. It throws what the job threw. */
export function resultOf({ result, error, error_status: status, errcode }: Action): Record<string, unknown> {
  if (error !== null) throw new MatrixError(status ?? 500, errcode ?? 'M_UNKNOWN', error);
  return result ?? {};
}

export function argumentsFor<Shape extends z.ZodRawShape>(
  { args }: Operation<Shape>,
  input: unknown,
): z.output<z.ZodObject<Shape>> {
  return validate(z.object(args), input, invalidParam);
}

/** Checks, records and runs operations. The caller has made sure that the actor is an admin. */
@Injectable()
export class Admin {
  constructor(
    private readonly actions: Actions,
    private readonly injections: Injections,
    private readonly modules: ModuleRef,
    private readonly log: LogWriter,
    private readonly drain: Drain,
    private readonly logger: Logger,
  ) {}

  /** Runs a query or an action in this process. */
  async run<Shape extends z.ZodRawShape, Result extends object>(
    operation: Operation<Shape, Result>,
    input: Input<Shape> | Record<string, unknown>,
    actor: Actor,
  ): Promise<Result> {
    if (operation.kind === 'job') throw new TypeError(`${operation.name} is a job, and must be submitted`);
    const args = argumentsFor(operation, input);
    const context = this.contextFor(actor);
    if (operation.kind === 'query') return operation.run(args, context);
    const id = newActionId();
    await this.record(id, operation, args, actor);
    try {
      const result = await operation.run(args, context);
      await this.actions.end(id, { status: 'done' });
      return result;
    } catch (error) {
      await this.actions.end(id, failureOf(error));
      throw error;
    }
  }

  /** Queues a job, and gives its ID. */
  async submit<Shape extends z.ZodRawShape>(
    operation: Operation<Shape>,
    input: Input<Shape> | Record<string, unknown>,
    actor: Actor,
    id: string = newActionId(),
  ): Promise<string> {
    await this.record(id, operation, argumentsFor(operation, input), actor);
    await this.announce();
    return id;
  }

  async job(id: string): Promise<Action> {
    const job = await this.actions.find(id);
    if (!job?.is_job) throw notFound(`There is no job ${id}`);
    return job;
  }

  /** Waits for a job's end, and gives its result. `onNews` hears of each change before that. */
  async follow(id: string, onNews?: (job: Action) => void): Promise<Record<string, unknown>> {
    for (let seen = ''; !this.drain.signal.aborted;) {
      const job = await this.job(id);
      if (job.ended_at !== null) return resultOf(job);
      const news = JSON.stringify([job.status, job.progress]);
      if (news !== seen) onNews?.(job);
      seen = news;
      await delay(POLL_MS);
    }
    throw unavailable(`The job ${id} goes on in the background`);
  }

  async announce(): Promise<void> {
    await this.log.write(ANNOUNCE, {}, entry(JOBS_CHANGED, {}));
  }

  contextFor(actor: Actor): Context {
    const find = <Provider>(type: Type<Provider>): Provider => this.modules.get(type, { strict: false });
    // eslint-disable-next-line @typescript-eslint/no-deprecated -- It was released, so it is still given.
    return { actor, injected: this.injections, get: find, progress: () => Promise.resolve(), resumed: {} };
  }

  private async record(id: string, { name, kind, secrets = [] }: Operation, args: object, actor: Actor): Promise<void> {
    const shown = Object.entries(args).map(([key, value]: [string, unknown]): [string, unknown] => [
      key,
      secrets.includes(key) && value !== undefined ? '(secret)' : value,
    ]);
    if (!(await this.actions.begin(id, name, Object.fromEntries(shown), kind === 'job', actor))) {
      throw new MatrixError(
        409,
        'M_UNKNOWN',
        'This command was begun before a restart. `audit list` shows how it went.',
      );
    }
    this.logger.info({ action_id: id, operation: name, via: actor.via, user_id: actor.userId }, 'An admin acts');
  }
}
