import { CLIENT_V3, Config, forbidden, JsonBody, jsonList, optional, PathParams, Post } from '@ganglion/platform';
import { createRoomSchema, RoomCreation, RoomUpgrades, type CreateRoomOptions } from '@ganglion/rooms';
import { Caller, RateLimited, ServerAdmins, type Session } from '@ganglion/users';
import { Controller } from '@nestjs/common';
import { z } from 'zod';
import { inRoom, userId, type InRoom } from '../params.ts';

const MAX_CREATORS = 1000;
const upgradeBody = z.object({
  new_version: z.string(),
  additional_creators: optional(jsonList(userId).max(MAX_CREATORS)),
});

@Controller(CLIENT_V3)
export class CreationController {
  constructor(
    private readonly creation: RoomCreation,
    private readonly upgrades: RoomUpgrades,
    private readonly admins: ServerAdmins,
    private readonly config: Config,
  ) {}

  @Post('createRoom')
  @RateLimited('event')
  async create(
    @Caller() session: Session,
    @JsonBody(createRoomSchema, { mayBeEmpty: true }) options: CreateRoomOptions,
  ): Promise<{ room_id: string }> {
    await this.checkMayCreate(session);
    return { room_id: await this.creation.create(session.userId, options, session.appServiceId) };
  }

  @Post('rooms/:roomId/upgrade')
  @RateLimited('event')
  async upgrade(
    @Caller() session: Session,
    @PathParams(inRoom) { roomId }: InRoom,
    @JsonBody(upgradeBody) body: z.infer<typeof upgradeBody>,
  ): Promise<{ replacement_room: string }> {
    await this.checkMayCreate(session);
    return {
      replacement_room: await this.upgrades.upgrade(session.userId, roomId, body.new_version, body.additional_creators),
    };
  }

  private async checkMayCreate(session: Session): Promise<void> {
    if (this.config.settings.allow_room_creation || session.appServiceId !== undefined) return;
    if (!(await this.admins.include(session))) throw forbidden('Only an admin may create rooms on this server');
  }
}
