import {
  Config,
  LogFollower,
  Logger,
  Loops,
  MatrixError,
  messageOf,
  refusalFor,
  type LeasedLoop,
} from '@ganglion/platform';
import { isEventId, type JsonObject } from '@ganglion/protocol';
import {
  EventFeed,
  EventStore,
  FOR_EVER,
  RoomEvents,
  RoomsModule,
  RoomWritingModule,
  type StoredEvent,
} from '@ganglion/rooms';
import { DevicesModule, RESTRICTIONS_CHANGED, AccountRestrictions } from '@ganglion/users';
import { Injectable, Module, type OnApplicationBootstrap } from '@nestjs/common';
import { z } from 'zod';
import { Actions, JOBS_CHANGED, type Action } from '../execution/actions.ts';
import { Admin } from '../execution/admin.ts';
import { linesOf } from '../execution/render.ts';
import { OperationsModule } from '../operations/families.ts';
import { ServerUser } from '../operations/server-user.ts';
import { AdminRoom, AdminRoomModule } from './admin-room.ts';
import { isCommand, mayHoldSecret, readMessage, replyTo } from './messages.ts';

const BATCH = 50;

const asReply = z.object({
  'm.relates_to': z.object({ 'm.in_reply_to': z.object({ event_id: z.string().refine(isEventId) }) }),
});

type Lines = Parameters<typeof replyTo>[1];

const endOf = ({ id, result, error }: Action): Lines =>
  result && error === null ? linesOf(result) : [`The job ${id} failed: ${error ?? ''}`];

/** Answers the admin room's commands in order, on one replica at a time, from a cursor in Postgres. */
@Injectable()
export class AdminRoomBot implements OnApplicationBootstrap {
  private readonly loop: LeasedLoop;
  private roomId: string | undefined;
  /** The admins for whom the room was last put right. */
  private reconciled = '';

  constructor(
    private readonly config: Config,
    private readonly room: AdminRoom,
    private readonly server: ServerUser,
    private readonly admin: Admin,
    private readonly actions: Actions,
    private readonly restrictions: AccountRestrictions,
    private readonly store: EventStore,
    private readonly events: RoomEvents,
    private readonly follower: LogFollower,
    private readonly logger: Logger,
    loops: Loops,
    feed: EventFeed,
  ) {
    this.loop = loops.add({ lease: () => 'admin room', step: (_, stop) => this.serve(stop), poll: () => this.poll() });
    const poll = (): void => this.loop.pollWithin(0);
    feed.subscribe({
      apply: ({ roomId, pdu }) => {
        if (roomId !== this.roomId) return;
        // Someone with the emergency password may have made the server's user leave.
        if (pdu.state_key === server.userId) this.reconciled = '';
        poll();
      },
      reset: poll,
    });
    for (const kind of [JOBS_CHANGED, RESTRICTIONS_CHANGED]) follower.subscribe(kind, { apply: poll, reset: poll });
  }

  async onApplicationBootstrap(): Promise<void> {
    await this.server.applyEmergencyPassword().catch((error: unknown) => this.complain(error));
    if (this.config.settings.emergency_password !== undefined)
      this.logger.warn(`emergency_password is set: whoever knows it can log in as ${this.server.userId}`);
    this.loop.start();
  }

  /** Most polls find nothing, and take no lease. */
  private async poll(): Promise<void> {
    this.roomId = (await this.room.find())?.room_id;
    const isReconciled = (await this.room.admins()).join(' ') === this.reconciled;
    if (!isReconciled || (await this.unread()).length + (await this.actions.untoldJobs()).length > 0) this.loop.wake();
  }

  private async unread(): Promise<StoredEvent[]> {
    const room = await this.room.find();
    if (room === undefined) return [];
    return this.store.first([{ roomId: room.room_id, after: room.position, upTo: FOR_EVER }], 'forward', BATCH, {});
  }

  private async serve(stop: AbortSignal): Promise<boolean> {
    const admins = (await this.room.admins()).join(' ');
    if (admins !== this.reconciled) {
      await this.room.reconcile().catch((error: unknown) => this.complain(error));
      this.reconciled = admins;
    }
    this.roomId = (await this.room.find())?.room_id;
    const unread = await this.unread();
    for (const event of unread) {
      if (stop.aborted) return false;
      await this.follower.reach(event.position);
      if (event.pdu.type === 'm.room.message' && isCommand(event.pdu.content)) await this.answer(event);
      await this.room.advance(event.position);
    }
    for (const job of await this.actions.untoldJobs()) {
      await this.reply(job.event_id ?? '', endOf(job));
      await this.actions.markTold(job.id);
    }
    return unread.length === BATCH;
  }

  private async answer(event: StoredEvent): Promise<void> {
    try {
      await this.reply(event.eventId, await this.carryOut(event));
    } catch (err) {
      if (refusalFor(err) === undefined)
        this.logger.warn({ err, event_id: event.eventId }, "An admin's command failed");
      await this.reply(event.eventId, [`Error: ${messageOf(err)}`]);
    }
  }

  private async carryOut({ roomId, eventId, pdu: { sender, content } }: StoredEvent): Promise<Lines> {
    const { locked, suspended } = await this.restrictions.of(sender);
    if (locked || suspended || !(await this.room.admins()).includes(sender)) return ['Only an admin may do that.'];
    const body = typeof content['body'] === 'string' ? content['body'] : '';
    const redact = (): Promise<unknown> =>
      this.events.redact(roomId, this.server.userId, eventId, { reason: 'It may have held a secret' });
    const command = await readMessage(content, await this.repliedTo(roomId, content));
    if (typeof command === 'string') {
      if (!mayHoldSecret(body)) return command.split('\n');
      await redact();
      // The complaint itself may quote the secret.
      return ['Error: That command could not be read, and was not run. Send it with only --help for its form.'];
    }
    const { operation, input } = command;
    if (operation.secrets?.some((name) => input[name] !== undefined)) await redact();
    const actor = { via: 'room', userId: sender, eventId } as const;
    if (operation.kind === 'job') return [`Started the job ${await this.admin.submit(operation, input, actor)}.`];
    return linesOf(await this.admin.run(operation, input, actor), operation.columns);
  }

  /** The sender of the message that this one answers, if it does. */
  private async repliedTo(roomId: string, content: JsonObject): Promise<string[]> {
    const parentId = asReply.safeParse(content).data?.['m.relates_to']['m.in_reply_to'].event_id;
    const parent = parentId === undefined ? undefined : await this.store.find(roomId, parentId);
    return parent ? [parent.pdu.sender] : [];
  }

  private async reply(eventId: string, lines: Lines): Promise<void> {
    await this.events.send(this.roomId ?? '', this.server.userId, 'm.room.message', await replyTo(eventId, lines));
  }

  /** A person who has the server user's name must not keep the worker from its other work. */
  private complain(error: unknown): void {
    if (!(error instanceof MatrixError && error.errcode === 'M_USER_IN_USE')) throw error;
    this.logger.warn(`There is no admin room. ${error.message}`);
  }
}

/** For the process that answers in the admin room. */
@Module({
  imports: [AdminRoomModule, DevicesModule, OperationsModule, RoomsModule, RoomWritingModule],
  providers: [AdminRoomBot],
})
export class AdminRoomBotModule {}
