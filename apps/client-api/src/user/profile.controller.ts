import { CLIENT_V3, JsonBody, jsonObject, MatrixError, missingParam, notFound, PathParams } from '@ganglion/platform';
import { own, type JsonObject, type JsonValue } from '@ganglion/protocol';
import { ProfileChanges } from '@ganglion/rooms';
import {
  AccountStore,
  Caller,
  checkedFieldValue,
  checkFieldName,
  GuestsAllowed,
  NotIfSuspended,
  ProfileLookup,
  Public,
  RateLimited,
  ServerAdmins,
  type Session,
} from '@ganglion/users';
import { Controller, Delete, Get, Put } from '@nestjs/common';
import { z } from 'zod';
import { ofUser, requireSelf, type Empty, type OfUser } from '../params.ts';

const fieldPath = ofUser.extend({ key: z.string() });
type FieldPath = z.infer<typeof fieldPath>;

@Controller(`${CLIENT_V3}/profile/:userId`)
export class ProfileController {
  constructor(
    private readonly profiles: ProfileLookup,
    private readonly changes: ProfileChanges,
    private readonly accounts: AccountStore,
    private readonly admins: ServerAdmins,
  ) {}

  @Get()
  @Public()
  whole(@PathParams(ofUser) { userId }: OfUser): Promise<JsonObject> {
    return this.profiles.of(userId);
  }

  @Get(':key')
  @Public()
  async field(@PathParams(fieldPath) { userId, key }: FieldPath): Promise<JsonObject> {
    const profile = await this.profiles.of(userId, key);
    if (own(profile, key) === undefined) throw notFound('The profile has no such field');
    return profile;
  }

  @Put(':key')
  @NotIfSuspended()
  @GuestsAllowed()
  @RateLimited('event')
  async set(
    @Caller() session: Session,
    @PathParams(fieldPath) path: FieldPath,
    @JsonBody(jsonObject) body: JsonObject,
  ): Promise<Empty> {
    await this.checkWriter(session, path);
    const value = own(body, path.key);
    if (value === undefined) throw missingParam(path.key);
    return this.write(path, checkedFieldValue(path.key, value));
  }

  @Delete(':key')
  @NotIfSuspended()
  @GuestsAllowed()
  @RateLimited('event')
  async delete(@Caller() session: Session, @PathParams(fieldPath) path: FieldPath): Promise<Empty> {
    await this.checkWriter(session, path);
    return this.write(path, undefined);
  }

  private async checkWriter(session: Session, { userId, key }: FieldPath): Promise<void> {
    if (userId === session.userId || !(await this.admins.include(session))) requireSelf(session, userId);
    else if ((await this.accounts.find(userId)) === undefined) throw notFound('This server has no such account');
    checkFieldName(key);
    if (session.isGuest && key !== 'displayname') {
      throw new MatrixError(403, 'M_GUEST_ACCESS_FORBIDDEN', 'Guests may change only their display name');
    }
  }

  private async write({ userId, key }: FieldPath, value: JsonValue | undefined): Promise<Empty> {
    await this.changes.update(userId, (profile) => ({ ...profile, [key]: value }));
    return {};
  }
}
