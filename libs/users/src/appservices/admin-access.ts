import { Config, Database, forbidden, type MatrixError } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import { serverUserIdOf } from '../accounts/user-ids.ts';

export const notAdminService = (serviceId: string, what: string): MatrixError =>
  forbidden(`The application service ${serviceId} may not ${what}, since it is not in admin_appservices`);

/**
 * A namespace for double puppeting covers the admins too. So a service gets their power, and the admin room with its
 * commands and passwords, only by the server's settings: its registration is written by the service itself.
 */
@Injectable()
export class AdminAccess {
  constructor(
    private readonly config: Config,
    private readonly db: Database,
  ) {}

  isGivenTo(serviceId: string): boolean {
    return this.config.settings.admin_appservices.includes(serviceId);
  }

  /** The admin room, if there is one and the service must stay out of it. */
  async roomClosedTo(serviceId: string): Promise<string | undefined> {
    if (this.isGivenTo(serviceId)) return undefined;
    return (await this.db.builder.selectFrom('admin_room').select('room_id').executeTakeFirst())?.room_id;
  }

  /** The server's own user sends server notices, and answers in the admin room. */
  checkUser(serviceId: string, userId: string): void {
    if (userId === serverUserIdOf(this.config.settings) && !this.isGivenTo(serviceId)) {
      throw notAdminService(serviceId, `act as ${userId}`);
    }
  }

  async checkRoom(serviceId: string, roomId: string): Promise<void> {
    if ((await this.roomClosedTo(serviceId)) === roomId) throw notAdminService(serviceId, 'use the admin room');
  }

  /** For a request that reads every room of the user's. */
  async checkAllRooms(serviceId: string, userId: string): Promise<void> {
    if (this.isGivenTo(serviceId)) return;
    const admins = await this.db.rows(sql`select from accounts where user_id = ${userId} and admin`);
    if (admins.length > 0) throw notAdminService(serviceId, 'read all the rooms of an admin');
  }
}
