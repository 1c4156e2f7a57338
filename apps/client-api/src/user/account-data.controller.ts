import { PUSH_RULES, PushRules } from '@ganglion/notifications';
import {
  boundedString,
  CLIENT_UNSTABLE,
  CLIENT_V3,
  JsonBody,
  jsonObject,
  JsonText,
  MatrixError,
  notFound,
  PathParams,
} from '@ganglion/platform';
import { isRawNumber, MAX_ID_BYTES, type JsonObject } from '@ganglion/protocol';
import { FULLY_READ } from '@ganglion/timeline';
import { AccountData, Caller, GLOBAL, RateLimited, Tags, type Session } from '@ganglion/users';
import { Controller, Delete, Get, Put } from '@nestjs/common';
import { z } from 'zod';
import { ofUser, requireSelf, roomId, type Empty } from '../params.ts';

const name = boundedString(MAX_ID_BYTES).min(1);

const DATA = ['account_data/:type', 'rooms/:roomId/account_data/:type'];
const dataPath = ofUser.extend({ roomId: roomId.default(GLOBAL), type: name });
type DataPath = z.infer<typeof dataPath>;

const tagsPath = ofUser.extend({ roomId });
const tagPath = tagsPath.extend({ tag: name });
type TagPath = z.infer<typeof tagPath>;
const tagBody = jsonObject.refine(
  ({ order }) => typeof (order ?? 0) === 'number' || isRawNumber(order),
  'order: expected a number',
);

function requireWritable(type: string): void {
  if (type === PUSH_RULES || type === FULLY_READ)
    throw new MatrixError(405, 'M_BAD_JSON', `${type} has an API of its own`);
}

@Controller(`${CLIENT_UNSTABLE}/org.matrix.msc3391/user/:userId`)
export class AccountDataDeletionController {
  constructor(private readonly accountData: AccountData) {}

  @Delete(DATA)
  @RateLimited('user_data')
  async delete(@Caller() session: Session, @PathParams(dataPath) { userId, roomId, type }: DataPath): Promise<Empty> {
    requireSelf(session, userId);
    requireWritable(type);
    await this.accountData.delete(userId, roomId, type);
    return {};
  }
}

@Controller(`${CLIENT_V3}/user/:userId`)
export class AccountDataController {
  constructor(
    private readonly accountData: AccountData,
    private readonly tags: Tags,
    private readonly pushRules: PushRules,
  ) {}

  @Get(DATA)
  async get(
    @Caller() session: Session,
    @PathParams(dataPath) { userId, roomId, type }: DataPath,
  ): Promise<JsonText | JsonObject> {
    requireSelf(session, userId);
    if (type === PUSH_RULES && roomId === GLOBAL) return { global: await this.pushRules.of(userId) };
    const item = (await this.accountData.of(userId)).get(type, roomId);
    if (item === undefined || item.isDeleted) throw notFound('You have no account data of that type');
    return new JsonText(item.json);
  }

  @Put(DATA)
  @RateLimited('user_data')
  async set(
    @Caller() session: Session,
    @PathParams(dataPath) { userId, roomId, type }: DataPath,
    @JsonBody(jsonObject) content: JsonObject,
  ): Promise<Empty> {
    requireSelf(session, userId);
    requireWritable(type);
    await this.accountData.set(userId, roomId, type, content);
    return {};
  }

  @Get('rooms/:roomId/tags')
  async listTags(
    @Caller() session: Session,
    @PathParams(tagsPath) path: z.infer<typeof tagsPath>,
  ): Promise<{ tags: JsonObject }> {
    requireSelf(session, path.userId);
    return { tags: await this.tags.of(path.userId, path.roomId) };
  }

  @Put('rooms/:roomId/tags/:tag')
  @RateLimited('user_data')
  async tag(
    @Caller() session: Session,
    @PathParams(tagPath) path: TagPath,
    @JsonBody(tagBody) details?: JsonObject,
  ): Promise<Empty> {
    requireSelf(session, path.userId);
    await this.tags.set(path.userId, path.roomId, path.tag, details);
    return {};
  }

  @Delete('rooms/:roomId/tags/:tag')
  @RateLimited('user_data')
  untag(@Caller() session: Session, @PathParams(tagPath) path: TagPath): Promise<Empty> {
    return this.tag(session, path);
  }
}
