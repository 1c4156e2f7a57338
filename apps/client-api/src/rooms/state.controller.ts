import {
  arrayOfPages,
  CLIENT_V3,
  JsonBody,
  jsonObject,
  objectOfPages,
  PathParams,
  QueryParams,
  type JsonStream,
  type JsonText,
} from '@ganglion/platform';
import type { JsonObject } from '@ganglion/protocol';
import { DelayedEvents, RoomEvents } from '@ganglion/rooms';
import { StateReader, streamTokenParam, SynapseTokens, type EventList, type JoinedMembers } from '@ganglion/timeline';
import { AssertedTime, Caller, GuestsAllowed, RateLimited, type Session } from '@ganglion/users';
import { Controller, Get, Put } from '@nestjs/common';
import { z } from 'zod';
import { delayQuery, eventType, inRoom, type InRoom } from '../params.ts';

/** An empty state key may be left out. A slash in one is percent-encoded, like any other character. */
const ENTRY = ['rooms/:roomId/state/:eventType', 'rooms/:roomId/state/:eventType/:stateKey'];
const entryPath = inRoom.extend({ eventType, stateKey: z.string().default('') });
type EntryPath = z.infer<typeof entryPath>;

const formatQuery = z.object({ format: z.enum(['content', 'event']).default('content') });

const membership = z.enum(['join', 'invite', 'knock', 'leave', 'ban']).optional();
const membersQuery = z.object({ at: streamTokenParam, membership, not_membership: membership });

@Controller(CLIENT_V3)
export class StateController {
  constructor(
    private readonly events: RoomEvents,
    private readonly delayed: DelayedEvents,
    private readonly state: StateReader,
    private readonly tokens: SynapseTokens,
  ) {}

  @Put(ENTRY)
  @GuestsAllowed()
  @RateLimited('event')
  async set(
    @Caller() session: Session,
    @PathParams(entryPath) { roomId, eventType, stateKey }: EntryPath,
    @QueryParams(delayQuery) delayMs: number | undefined,
    @JsonBody(jsonObject) content: JsonObject,
    @AssertedTime() ts: number | undefined,
  ): Promise<{ event_id: string } | { delay_id: string }> {
    if (delayMs !== undefined) {
      const draft = { roomId, type: eventType, stateKey, content, delayMs, originServerTs: ts };
      return this.delayed.schedule(session, () => draft);
    }
    return { event_id: await this.events.setState(roomId, session, eventType, stateKey, content, ts) };
  }

  @Get(ENTRY)
  @GuestsAllowed()
  entry(
    @Caller() session: Session,
    @PathParams(entryPath) { roomId, eventType, stateKey }: EntryPath,
    @QueryParams(formatQuery) { format }: z.infer<typeof formatQuery>,
  ): Promise<JsonText> {
    return this.state.entry(session, roomId, eventType, stateKey, format);
  }

  @Get('rooms/:roomId/state')
  @GuestsAllowed()
  whole(@Caller() session: Session, @PathParams(inRoom) { roomId }: InRoom): Promise<EventList> {
    return arrayOfPages(this.state.pages(session, roomId));
  }

  @Get('rooms/:roomId/members')
  @GuestsAllowed()
  async members(
    @Caller() session: Session,
    @PathParams(inRoom) { roomId }: InRoom,
    @QueryParams(membersQuery) query: z.infer<typeof membersQuery>,
  ): Promise<{ chunk: EventList }> {
    const request = { ...query, at: await this.tokens.inRoom(roomId, 'at', query.at) };
    return { chunk: await arrayOfPages(this.state.memberPages(session, roomId, request)) };
  }

  @Get('rooms/:roomId/joined_members')
  async joinedMembers(
    @Caller() session: Session,
    @PathParams(inRoom) { roomId }: InRoom,
  ): Promise<{ joined: JoinedMembers | JsonStream }> {
    return { joined: await objectOfPages(this.state.joinedPages(session, roomId)) };
  }

  @Get('joined_rooms')
  async joinedRooms(@Caller() session: Session): Promise<{ joined_rooms: string[] }> {
    return { joined_rooms: await this.state.joinedRooms(session.userId) };
  }
}
