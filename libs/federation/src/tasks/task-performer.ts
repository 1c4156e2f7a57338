import {
  DatabaseUnavailableError,
  HttpError,
  limitRefusalsIn,
  Logger,
  MatrixError,
  Metrics,
  refusalFor,
} from '@ganglion/platform';
import { isJsonObject, parseJson, parseStoredPdu, type BuiltEvent } from '@ganglion/protocol';
import { TaskStore, type DeferredTask, type RoomTask, type StoredTask } from '@ganglion/rooms';
import { Injectable } from '@nestjs/common';
import type { Counter } from 'prom-client';
import { Backfill } from '../backfill/backfill.ts';
import { Jumps } from '../backfill/jumps.ts';
import { RemoteJoins } from '../joining/remote-joins.ts';
import { Intake } from '../receiving/intake.ts';

/** About an hour in all. An event that is given up on is fetched again when a later one follows it. */
const MAX_ATTEMPTS = 12;

function eventOf(roomId: string, { eventId, json }: { eventId: string; json: string }): BuiltEvent {
  return { eventId, roomId, json, pdu: parseStoredPdu(json) };
}

/** Does a room's tasks. Each is safe to do twice, and is removed only when it has been done. */
@Injectable()
export class TaskPerformer {
  private readonly refusals: Counter;

  constructor(
    private readonly store: TaskStore,
    private readonly intake: Intake,
    private readonly joins: RemoteJoins,
    private readonly backfill: Backfill,
    private readonly jumps: Jumps,
    private readonly logger: Logger,
    metrics: Metrics,
  ) {
    this.refusals = limitRefusalsIn(metrics);
  }

  /** Does the first task, or all the received events that the list begins with. */
  async performSome(roomId: string, tasks: readonly StoredTask[]): Promise<void> {
    const [first] = tasks;
    if (first === undefined) return;
    if (first.task.kind !== 'receive') return this.answer(roomId, first);
    const end = tasks.findIndex(({ task }) => task.kind !== 'receive');
    await this.receive(roomId, tasks.slice(0, end === -1 ? undefined : end));
  }

  private async receive(roomId: string, tasks: readonly StoredTask[]): Promise<void> {
    const pushed = tasks.flatMap((stored) =>
      stored.task.kind === 'receive' ? { stored, origin: stored.task.origin, event: eventOf(roomId, stored.task) } : [],
    );
    let unfinished: readonly DeferredTask[] = tasks;
    try {
      unfinished = (await this.intake.take(roomId, pushed)).map(({ stored, retryAfterMs }) => ({
        ...stored,
        retryAfterMs,
      }));
    } catch (err) {
      if (err instanceof DatabaseUnavailableError) throw err;
      if (tasks.length > 1) {
        // One event broke the run in a way that no check foresaw. Only that one may fail.
        for (const task of tasks) await this.receive(roomId, [task]);
        return;
      }
      const limit = err instanceof HttpError ? err.limit : undefined;
      if (limit !== undefined) this.refusals.inc({ limit });
      this.logger[limit === undefined ? 'error' : 'warn'](
        { err, room_id: roomId, event_id: pushed[0]?.event.eventId },
        'A received event failed',
      );
    }
    const deferred = unfinished.filter(({ attempts }) => attempts < MAX_ATTEMPTS);
    await Promise.all([
      this.store.defer(deferred),
      this.store.remove(tasks.filter((task) => !deferred.some(({ nid }) => nid === task.nid))),
    ]);
  }

  private async answer(roomId: string, stored: StoredTask): Promise<void> {
    let refusal: HttpError | undefined;
    try {
      await this.perform(roomId, stored.task);
    } catch (err) {
      if (err instanceof DatabaseUnavailableError) throw err;
      refusal = refusalFor(err);
      if (refusal?.limit !== undefined) this.refusals.inc({ limit: refusal.limit });
      if (refusal === undefined)
        this.logger.error({ err, room_id: roomId, kind: stored.task.kind }, "A room's task failed");
      refusal ??= new MatrixError(500, 'M_UNKNOWN', 'Internal server error');
    }
    const ticket = stored.ticket ?? '';
    await this.store.finish(stored, { ticket, refusal: refusal && { status: refusal.status, body: refusal.body } });
  }

  private async perform(roomId: string, task: RoomTask): Promise<unknown> {
    switch (task.kind) {
      case 'submit':
        return this.intake.take(roomId, [{ event: eventOf(roomId, task), mustPass: true, isOutgoing: true }]);
      case 'join': {
        const content = parseJson(task.content);
        return this.joins.perform(roomId, task.userId, isJsonObject(content) ? content : {}, task.servers);
      }
      case 'backfill':
        return this.backfill.at(roomId, task.hole);
      case 'jump':
        return this.jumps.to(roomId, task.timestamp, task.direction);
      default:
        throw new Error('This release does not know the task');
    }
  }
}
