import * as operations from '@ganglion/admin';
import { Admin, type Actor } from '@ganglion/admin';
import { JsonBody, optional, PathParams, Post, queryBoolean, queryInteger, QueryParams } from '@ganglion/platform';
import { Get, Put } from '@nestjs/common';
import { z } from 'zod';
import { atEvent, inRoom, room, userId, type AtEvent, type Empty, type InRoom } from '../params.ts';
import { ActingAdmin, AdminController } from './admin-only.ts';
import { nextOf, pageQuery, pagingOf } from './shapes.ts';

const OLDER_ORDERS = new Map([
  ['alphabetical', 'name'],
  ['size', 'joined_members'],
]);
/** Synapse lists these from the largest down. */
const DESCENDING = ['joined_members', 'joined_local_members', 'version', 'state_events'];

const listQuery = pageQuery.extend({
  order_by: z.string().default('name'),
  search_term: z.string().optional(),
  public_rooms: queryBoolean.optional(),
  empty_rooms: queryBoolean.optional(),
});

@AdminController()
export class RoomsController {
  constructor(private readonly admin: Admin) {}

  @Get('v1/rooms')
  async list(@ActingAdmin() actor: Actor, @QueryParams(listQuery) query: z.infer<typeof listQuery>): Promise<object> {
    const order = OLDER_ORDERS.get(query.order_by) ?? query.order_by;
    const paging = pagingOf({ ...query, dir: query.dir ?? 'f' }, DESCENDING.includes(order) ? 'b' : 'f');
    const filter = { search: query.search_term, published: query.public_rooms, empty: query.empty_rooms };
    const page = await this.admin.run(operations.listRooms, { ...filter, ...paging, order_by: order }, actor);
    const previous = query.from > 0 ? Math.max(query.from - query.limit, 0) : undefined;
    return {
      rooms: page.rows,
      offset: query.from,
      total_rooms: page.total,
      next_batch: nextOf(query, page),
      prev_batch: previous,
    };
  }

  @Get('v1/rooms/:roomId')
  show(@ActingAdmin() actor: Actor, @PathParams(inRoom) { roomId }: InRoom): Promise<object> {
    return this.admin.run(operations.showRoom, { room: roomId }, actor);
  }

  @Get('v1/rooms/:roomId/members')
  async members(@ActingAdmin() actor: Actor, @PathParams(inRoom) { roomId }: InRoom): Promise<object> {
    const members = await this.admin.run(operations.listMembers, { room: roomId }, actor);
    return { members: members.map((member) => member.user_id), total: members.length };
  }

  @Get('v1/rooms/:roomId/state')
  async state(
    @ActingAdmin() actor: Actor,
    @PathParams(inRoom) { roomId }: InRoom,
    @QueryParams(z.object({ type: z.string().optional() })) { type }: { type?: string },
  ): Promise<object> {
    const state = await this.admin.run(operations.showState, { room: roomId }, actor);
    return { state: state.filter((event) => type === undefined || event['type'] === type) };
  }

  @Get('v1/rooms/:roomId/context/:eventId')
  async context(
    @ActingAdmin() actor: Actor,
    @PathParams(atEvent) { roomId, eventId }: AtEvent,
    @QueryParams(z.object({ limit: queryInteger.optional() })) { limit }: { limit?: number },
  ): Promise<object> {
    const events = await this.admin.run(operations.showContext, { room: roomId, event: eventId, limit }, actor);
    const at = events.findIndex((event) => event['event_id'] === eventId);
    const state = await this.admin.run(operations.showState, { room: roomId }, actor);
    return {
      events_before: events.slice(0, at).reverse(),
      event: events[at],
      events_after: events.slice(at + 1),
      state,
    };
  }

  @Get('v1/rooms/:roomId/block')
  async isBlocked(@ActingAdmin() actor: Actor, @PathParams(inRoom) { roomId }: InRoom): Promise<object> {
    const ban = (await this.admin.run(operations.listBlocks, { room: roomId }, actor)).find(
      ({ block }) => block === 'banned',
    );
    return { block: ban !== undefined, user_id: ban?.user_id ?? undefined };
  }

  @Put('v1/rooms/:roomId/block')
  async block(
    @ActingAdmin() actor: Actor,
    @PathParams(inRoom) { roomId }: InRoom,
    @JsonBody(z.object({ block: z.boolean() })) body: { block: boolean },
  ): Promise<object> {
    await this.admin.run(body.block ? operations.blockRooms : operations.unblockRooms, { rooms: [roomId] }, actor);
    return body;
  }

  @Post('v1/rooms/:roomId/make_room_admin')
  async makeAdmin(
    @ActingAdmin() actor: Actor,
    @PathParams(z.object({ roomId: room })) { roomId }: InRoom,
    @JsonBody(z.object({ user_id: optional(userId) }), { mayBeEmpty: true }) body: { user_id?: string },
  ): Promise<Empty> {
    await this.admin.run(operations.makeRoomAdmin, { room: roomId, user: body.user_id ?? actor.userId }, actor);
    return {};
  }
}
