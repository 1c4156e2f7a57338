import { Admin, lockUsers, showUser, suspendUsers, unlockUsers, unsuspendUsers, type Actor } from '@ganglion/admin';
import { CLIENT_V1, forbidden, JsonBody, notFound, PathParams } from '@ganglion/platform';
import { Get, Put } from '@nestjs/common';
import { z } from 'zod';
import { ofUser, type OfUser } from '../params.ts';
import { ActingAdmin, AdminController } from './admin-only.ts';

type Locked = { locked: boolean };
type Suspended = { suspended: boolean };

/** The spec's own routes. Unlike Synapse's, they keep admins from acting on each other. */
@AdminController(`${CLIENT_V1}/admin`)
export class RestrictionsController {
  constructor(private readonly admin: Admin) {}

  @Get('lock/:userId')
  async isLocked(@ActingAdmin() actor: Actor, @PathParams(ofUser) { userId }: OfUser): Promise<Locked> {
    return { locked: (await this.target(actor, userId)).locked };
  }

  @Put('lock/:userId')
  async lock(
    @ActingAdmin() actor: Actor,
    @PathParams(ofUser) { userId }: OfUser,
    @JsonBody(z.object({ locked: z.boolean() })) body: Locked,
  ): Promise<Locked> {
    await this.target(actor, userId);
    await this.admin.run(body.locked ? lockUsers : unlockUsers, { users: [userId] }, actor);
    return body;
  }

  @Get('suspend/:userId')
  async isSuspended(@ActingAdmin() actor: Actor, @PathParams(ofUser) { userId }: OfUser): Promise<Suspended> {
    return { suspended: (await this.target(actor, userId)).suspended };
  }

  @Put('suspend/:userId')
  async suspend(
    @ActingAdmin() actor: Actor,
    @PathParams(ofUser) { userId }: OfUser,
    @JsonBody(z.object({ suspended: z.boolean() })) body: Suspended,
  ): Promise<Suspended> {
    await this.target(actor, userId);
    await this.admin.run(body.suspended ? suspendUsers : unsuspendUsers, { users: [userId] }, actor);
    return body;
  }

  private async target(actor: Actor, user: string): Promise<Locked & Suspended> {
    const account = await this.admin.run(showUser, { user }, actor);
    if (account.deactivated) throw notFound(`${user} is deactivated`);
    if (account.admin && account.name !== actor.userId) throw forbidden(`${user} is another admin`);
    return account;
  }
}
