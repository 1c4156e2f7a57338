import { Config, Database, forbidden, MatrixError } from '@ganglion/platform';
import { ProfileChanges, RoomMembership, RoomWritingModule, type MembershipAction } from '@ganglion/rooms';
import { AccountChanges, AccountsModule, AccountStore, serverUserIdOf } from '@ganglion/users';
import { Injectable, Module } from '@nestjs/common';
import { sql } from 'kysely';

/** The account in whose name the server speaks. It is made when it is first needed, and has no password. */
@Injectable()
export class ServerUser {
  readonly userId: string;

  constructor(
    private readonly config: Config,
    private readonly db: Database,
    private readonly accounts: AccountStore,
    private readonly changes: AccountChanges,
    private readonly profiles: ProfileChanges,
    private readonly membership: RoomMembership,
  ) {
    this.userId = serverUserIdOf(config.settings);
  }

  /** Gives its ID. An earlier release let anyone register the name, and such a person must not get its rooms. */
  async ensure(): Promise<string> {
    if (await this.accounts.addServerUser(this.userId))
      await this.profiles.update(this.userId, () => ({ displayname: this.config.settings.server_name }));
    if (await this.exists()) return this.userId;
    throw new MatrixError(409, 'M_USER_IN_USE', `${this.userId} is a person's account. Set server_user_localpart.`);
  }

  async refuseAsTarget(userId: string): Promise<void> {
    if (userId === this.userId && (await this.exists())) throw forbidden(`${userId} is the server's own account`);
  }

  changeMembership(action: MembershipAction, roomId: string, target: string): Promise<void> {
    return this.membership.change(action, { roomId, actor: { userId: this.userId, isGuest: false }, target });
  }

  /** Makes its password that of the settings. Any change ends the sessions of the old one. */
  async applyEmergencyPassword(): Promise<void> {
    const password = this.config.settings.emergency_password;
    if (password !== undefined) await this.ensure();
    else if (!(await this.exists())) return;
    const hash = (await this.accounts.find(this.userId))?.passwordHash;
    if (password === undefined ? hash === undefined : await this.changes.isPassword(password, hash)) return;
    await this.changes.apply(this.userId, { password: password ?? null, logOut: true });
  }

  private async exists(): Promise<boolean> {
    return (await this.db.rows(sql`select from accounts where user_id = ${this.userId} and is_server`)).length > 0;
  }
}

@Module({ imports: [AccountsModule, RoomWritingModule], providers: [ServerUser], exports: [ServerUser] })
export class ServerUserModule {}
