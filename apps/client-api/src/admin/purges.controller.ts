import { Actions, Admin, deleteRoom, purgeHistory, type Action, type Actor } from '@ganglion/admin';
import { JsonBody, notFound, optional, PathParams, Post } from '@ganglion/platform';
import { Delete, Get } from '@nestjs/common';
import { z } from 'zod';
import { eventId, inRoom, type InRoom } from '../params.ts';
import { ActingAdmin, AdminController } from './admin-only.ts';
import { jobOf, ofJob, statusOf, type OfJob } from './shapes.ts';

const deleteBody = z.object({
  block: optional(z.boolean()),
  purge: optional(z.boolean()),
  new_room_user_id: optional(z.string()),
  room_name: optional(z.string()),
  message: optional(z.string()),
});
type DeleteBody = z.infer<typeof deleteBody>;

const purgePath = inRoom.extend({ eventId: eventId.optional() });
const purgeBody = z.object({
  delete_local_events: optional(z.boolean()),
  purge_up_to_event_id: optional(eventId),
  purge_up_to_ts: optional(z.int()),
});

/** A job that cannot make a user leave fails, so the list of those is always empty. */
function shutdownOf(result: Action['result']): object {
  const { kicked_users = [], local_aliases = [], new_room_id = null } = result ?? {};
  return { kicked_users, failed_to_kick_users: [], local_aliases, new_room_id };
}

function deletionOf(job: Action): object {
  return { delete_id: job.id, room_id: job.args['room'], ...statusOf(job), shutdown_room: shutdownOf(job.result) };
}

@AdminController()
export class PurgesController {
  constructor(
    private readonly admin: Admin,
    private readonly actions: Actions,
  ) {}

  @Delete('v2/rooms/:roomId')
  async delete(
    @ActingAdmin() actor: Actor,
    @PathParams(inRoom) { roomId }: InRoom,
    @JsonBody(deleteBody) body: DeleteBody,
  ): Promise<{ delete_id: string }> {
    return { delete_id: await this.admin.submit(deleteRoom, { ...body, room: roomId }, actor) };
  }

  @Delete('v1/rooms/:roomId')
  async deleteAndWait(
    @ActingAdmin() actor: Actor,
    @PathParams(inRoom) path: InRoom,
    @JsonBody(deleteBody) body: DeleteBody,
  ): Promise<object> {
    return shutdownOf(await this.admin.follow((await this.delete(actor, path, body)).delete_id));
  }

  @Get('v2/rooms/delete_status/:id')
  async deletion(@PathParams(ofJob) { id }: OfJob): Promise<object> {
    return deletionOf(await jobOf(this.admin, deleteRoom, id));
  }

  @Get('v2/rooms/:roomId/delete_status')
  async deletions(@PathParams(inRoom) { roomId }: InRoom): Promise<object> {
    const { rows } = await this.actions.list({ operation: deleteRoom.name }, { from: 0, reverse: true });
    const results = rows.filter(({ args }) => args['room'] === roomId).map(deletionOf);
    if (results.length === 0) throw notFound('That room has not been deleted');
    return { results };
  }

  @Post(['v1/purge_history/:roomId', 'v1/purge_history/:roomId/:eventId'])
  async purge(
    @ActingAdmin() actor: Actor,
    @PathParams(purgePath) path: z.infer<typeof purgePath>,
    @JsonBody(purgeBody, { mayBeEmpty: true }) body: z.infer<typeof purgeBody>,
  ): Promise<object> {
    const event = path.eventId ?? body.purge_up_to_event_id;
    const before = event === undefined ? body.purge_up_to_ts : undefined;
    const input = { room: path.roomId, event, before, local: body.delete_local_events };
    return { purge_id: await this.admin.submit(purgeHistory, input, actor) };
  }

  @Get('v1/purge_history_status/:id')
  async purgeStatus(@PathParams(ofJob) { id }: OfJob): Promise<object> {
    const job = await jobOf(this.admin, purgeHistory, id);
    return job.status === 'waiting' ? { status: 'active' } : statusOf(job);
  }
}
