import { backedUpKey, RoomKeys, type BackedUpKey, type BackupContents } from '@ganglion/encryption';
import {
  boundedString,
  CLIENT_V3,
  JsonBody,
  jsonMap,
  notFound,
  PathParams,
  QueryParams,
  type JsonStream,
  type JsonText,
} from '@ganglion/platform';
import { MAX_ID_BYTES } from '@ganglion/protocol';
import { Caller, RateLimited, type Session } from '@ganglion/users';
import { Controller, Delete, Get, Put } from '@nestjs/common';
import { z } from 'zod';

/** Room IDs are not held to their grammar: one odd key imported long ago would stop a client's every upload. */
const id = boundedString(MAX_ID_BYTES).min(1);
const inRoom = z.object({ roomId: id });
const inSession = inRoom.extend({ sessionId: id });
const inAnyScope = inSession.partial();

const versioned = z.object({ version: z.string() });
type Versioned = z.infer<typeof versioned>;

const roomBackup = z.object({ sessions: jsonMap(id, backedUpKey) });
const wholeBackup = z.object({ rooms: jsonMap(id, roomBackup) });

type StoredKey = BackedUpKey<JsonText>;

@Controller(`${CLIENT_V3}/room_keys/keys`)
export class BackupKeysController {
  constructor(private readonly keys: RoomKeys) {}

  @Put()
  @RateLimited('keys')
  putAll(
    @Caller() { userId }: Session,
    @QueryParams(versioned) { version }: Versioned,
    @JsonBody(wholeBackup, { mayBeLarge: true }) { rooms }: z.infer<typeof wholeBackup>,
  ): Promise<BackupContents> {
    return this.keys.store(userId, version, rooms);
  }

  @Put(':roomId')
  @RateLimited('keys')
  putRoom(
    @Caller() { userId }: Session,
    @QueryParams(versioned) { version }: Versioned,
    @PathParams(inRoom) { roomId }: z.infer<typeof inRoom>,
    @JsonBody(roomBackup, { mayBeLarge: true }) room: z.infer<typeof roomBackup>,
  ): Promise<BackupContents> {
    return this.keys.store(userId, version, new Map([[roomId, room]]));
  }

  @Put(':roomId/:sessionId')
  @RateLimited('keys')
  putSession(
    @Caller() { userId }: Session,
    @QueryParams(versioned) { version }: Versioned,
    @PathParams(inSession) { roomId, sessionId }: z.infer<typeof inSession>,
    @JsonBody(backedUpKey) key: BackedUpKey,
  ): Promise<BackupContents> {
    return this.keys.store(userId, version, new Map([[roomId, { sessions: new Map([[sessionId, key]]) }]]));
  }

  @Get()
  async getAll(
    @Caller() { userId }: Session,
    @QueryParams(versioned) { version }: Versioned,
  ): Promise<{ rooms: JsonStream }> {
    return { rooms: await this.keys.stream(userId, version) };
  }

  @Get(':roomId')
  async getRoom(
    @Caller() { userId }: Session,
    @QueryParams(versioned) { version }: Versioned,
    @PathParams(inRoom) scope: z.infer<typeof inRoom>,
  ): Promise<{ sessions: JsonStream }> {
    return { sessions: await this.keys.stream(userId, version, scope.roomId) };
  }

  @Get(':roomId/:sessionId')
  async getSession(
    @Caller() { userId }: Session,
    @QueryParams(versioned) { version }: Versioned,
    @PathParams(inSession) scope: z.infer<typeof inSession>,
  ): Promise<StoredKey> {
    const key = (await this.keys.read(userId, version, scope)).get(scope.roomId)?.sessions.get(scope.sessionId);
    if (key === undefined) throw notFound('The backup has no key for that session');
    return key;
  }

  @Delete(['', ':roomId', ':roomId/:sessionId'])
  @RateLimited('keys')
  delete(
    @Caller() { userId }: Session,
    @QueryParams(versioned) { version }: Versioned,
    @PathParams(inAnyScope) scope: z.infer<typeof inAnyScope>,
  ): Promise<BackupContents> {
    return this.keys.delete(userId, version, scope);
  }
}
