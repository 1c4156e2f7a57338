import * as operations from '@ganglion/admin';
import { Admin, type Actor } from '@ganglion/admin';
import { JsonBody, optional, PathParams, Post, queryBoolean, QueryParams } from '@ganglion/platform';
import { AccountStore, canonicalEmail } from '@ganglion/users';
import { Delete, Get, Put, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { z } from 'zod';
import { ofUser, type Empty, type OfUser } from '../params.ts';
import { ActingAdmin, AdminController } from './admin-only.ts';
import { nextOf, pageQuery, pagingOf } from './shapes.ts';

const listQuery = pageQuery.extend({
  name: z.string().optional(),
  user_id: z.string().optional(),
  guests: queryBoolean.default(true),
  admins: queryBoolean.optional(),
  deactivated: queryBoolean.optional(),
  locked: queryBoolean.default(false),
  order_by: z.string().optional(),
});
type ListQuery = z.infer<typeof listQuery>;

const threepid = z.object({
  medium: z.literal('email', 'this server has only email addresses'),
  address: z.string().transform(canonicalEmail).pipe(z.string('expected an email address')),
});
type Threepids = readonly { address: string }[];

const accountBody = z.object({
  password: optional(z.string()),
  logout_devices: z.boolean().default(true),
  displayname: optional(z.string()),
  avatar_url: optional(z.string()),
  admin: optional(z.boolean()),
  deactivated: optional(z.boolean()),
  locked: optional(z.boolean()),
  user_type: z.null('this server has no user types').optional(),
  threepids: optional(z.array(threepid).max(100)),
  external_ids: optional(z.array(z.unknown()).max(0, 'use the admin command `sso associate`')),
});
const passwordBody = z.object({ new_password: z.string(), logout_devices: z.boolean().default(true) });

/** What Synapse has of an account, and we have not. */
const ABSENT = { user_type: null, external_ids: [] };

@AdminController()
export class UsersController {
  constructor(
    private readonly admin: Admin,
    private readonly accounts: AccountStore,
  ) {}

  /** Here `deactivated` adds those accounts to the list, and in the next version it chooses them. */
  @Get('v2/users')
  listV2(@ActingAdmin() actor: Actor, @QueryParams(listQuery) query: ListQuery): Promise<object> {
    return this.list(actor, { ...query, deactivated: query.deactivated ? undefined : false });
  }

  @Get('v3/users')
  async list(@ActingAdmin() actor: Actor, @QueryParams(listQuery) query: ListQuery): Promise<object> {
    const filter = {
      search: query.name ?? query.user_id,
      is_guest: query.guests ? undefined : false,
      admin: query.admins,
      deactivated: query.deactivated,
      locked: query.locked ? undefined : false,
      order_by: query.order_by === 'user_type' ? undefined : query.order_by,
    };
    const page = await this.admin.run(operations.listUsers, { ...filter, ...pagingOf(query) }, actor);
    const users = page.rows.map((user) => ({ ...user, user_type: null }));
    return { users, total: page.total, next_token: nextOf(query, page)?.toString() };
  }

  /** Synapse gives this one time in seconds, and Draupnir refuses an account that has never been seen. */
  @Get('v2/users/:userId')
  async show(@ActingAdmin() actor: Actor, @PathParams(ofUser) { userId: user }: OfUser): Promise<object> {
    const account = await this.admin.run(operations.showUser, { user }, actor);
    return {
      ...ABSENT,
      ...account,
      creation_ts: Math.floor(account.creation_ts / 1000),
      last_seen_ts: account.last_seen_ts ?? 0,
    };
  }

  /** Tools send the whole account back, so only what differs is done. */
  @Put('v2/users/:userId')
  async put(
    @ActingAdmin() actor: Actor,
    @PathParams(ofUser) { userId: user }: OfUser,
    @JsonBody(accountBody) body: z.infer<typeof accountBody>,
    @Res({ passthrough: true }) reply: FastifyReply,
  ): Promise<object> {
    const { password, displayname, avatar_url: avatar } = body;
    const isNew = (await this.accounts.find(user)) === undefined;
    if (isNew) await this.admin.run(operations.createUser, { user, password, admin: body.admin }, actor);
    const now = await this.admin.run(operations.showUser, { user }, actor);
    const users = { users: [user] };
    if (body.deactivated === false && now.deactivated) await this.admin.run(operations.reactivateUsers, users, actor);
    if (password !== undefined && !isNew)
      await this.admin.run(operations.resetPassword, { user, password, keep_devices: !body.logout_devices }, actor);
    if (body.admin === !now.admin) await this.setAdmin(actor, { userId: user }, { admin: body.admin });
    if (body.locked === !now.locked)
      await this.admin.run(body.locked ? operations.lockUsers : operations.unlockUsers, users, actor);
    const differs = (wanted: string | undefined, present: string | null): boolean =>
      wanted !== undefined && wanted !== (present ?? '');
    if (differs(displayname, now.displayname) || differs(avatar, now.avatar_url))
      await this.admin.run(operations.setProfile, { user, displayname, avatar_url: avatar }, actor);
    if (body.threepids && !body.deactivated) await this.setEmails(actor, user, now.threepids, body.threepids);
    if (body.deactivated && !now.deactivated) await this.admin.run(operations.deactivateUsers, users, actor);
    void reply.code(isNew ? 201 : 200);
    return this.show(actor, { userId: user });
  }

  @Get('v1/users/:userId/admin')
  async isAdmin(@ActingAdmin() actor: Actor, @PathParams(ofUser) { userId: user }: OfUser): Promise<object> {
    return { admin: (await this.admin.run(operations.showUser, { user }, actor)).admin };
  }

  @Put('v1/users/:userId/admin')
  async setAdmin(
    @ActingAdmin() actor: Actor,
    @PathParams(ofUser) { userId }: OfUser,
    @JsonBody(z.object({ admin: z.boolean() })) { admin }: { admin: boolean },
  ): Promise<Empty> {
    await this.admin.run(admin ? operations.makeAdmin : operations.revokeAdmin, { users: [userId] }, actor);
    return {};
  }

  @Post('v1/users/:userId/shadow_ban')
  async shadowBan(@ActingAdmin() actor: Actor, @PathParams(ofUser) { userId }: OfUser): Promise<Empty> {
    await this.admin.run(operations.shadowBanUsers, { users: [userId] }, actor);
    return {};
  }

  @Delete('v1/users/:userId/shadow_ban')
  async unshadowBan(@ActingAdmin() actor: Actor, @PathParams(ofUser) { userId }: OfUser): Promise<Empty> {
    await this.admin.run(operations.unshadowBanUsers, { users: [userId] }, actor);
    return {};
  }

  @Put('v1/suspend/:userId')
  async suspend(
    @ActingAdmin() actor: Actor,
    @PathParams(ofUser) { userId }: OfUser,
    @JsonBody(z.object({ suspend: z.boolean() })) { suspend }: { suspend: boolean },
  ): Promise<object> {
    await this.admin.run(suspend ? operations.suspendUsers : operations.unsuspendUsers, { users: [userId] }, actor);
    return { [`user_${userId}_suspended`]: suspend };
  }

  @Post('v1/deactivate/:userId')
  async deactivate(
    @ActingAdmin() actor: Actor,
    @PathParams(ofUser) { userId }: OfUser,
    @JsonBody(z.object({ erase: optional(z.boolean()) }), { mayBeEmpty: true }) { erase }: { erase?: boolean },
  ): Promise<object> {
    await this.admin.run(operations.deactivateUsers, { users: [userId], erase }, actor);
    return { id_server_unbind_result: 'success' };
  }

  @Post('v1/reset_password/:userId')
  async resetPassword(
    @ActingAdmin() actor: Actor,
    @PathParams(ofUser) { userId: user }: OfUser,
    @JsonBody(passwordBody) { new_password: password, logout_devices: logOut }: z.infer<typeof passwordBody>,
  ): Promise<Empty> {
    await this.admin.run(operations.resetPassword, { user, password, keep_devices: !logOut }, actor);
    return {};
  }

  /** Adding comes first, so that an address which is refused costs the account none of its own. */
  private async setEmails(actor: Actor, user: string, present: Threepids, wanted: Threepids): Promise<void> {
    const addressesOf = (threepids: Threepids): Set<string> => new Set(threepids.map(({ address }) => address));
    const [has, wants] = [addressesOf(present), addressesOf(wanted)];
    for (const address of wants.difference(has)) await this.admin.run(operations.addEmail, { user, address }, actor);
    for (const address of has.difference(wants)) await this.admin.run(operations.removeEmail, { user, address }, actor);
  }
}
